// Package pulse gives a test ALSA devices that have a real clock and need no
// hardware: null sinks of a private PulseAudio server.
package pulse

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// ALSA device names. Each cable carries what is played on it to those who
// capture from its monitor.
const (
	Microphone   = "mic_monitor"
	ToMicrophone = "mic"
	Speaker      = "spk"
	FromSpeaker  = "spk_monitor"
	// Studio, added to a name, gives a device that takes only 48 kHz stereo.
	Studio = "_studio"
)

// Server is a PulseAudio server that stops with its test.
type Server struct {
	t       testing.TB
	dir     string
	process *exec.Cmd
}

// Start runs a server, and through the environment makes its devices the only
// ones that this process and its children can open by name.
func Start(t testing.TB) *Server {
	t.Helper()
	// A socket's path must be shorter than t.TempDir can be.
	dir, err := os.MkdirTemp("", "pulse")
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{t: t, dir: dir}
	t.Cleanup(func() {
		s.Unplug()
		os.RemoveAll(dir)
	})
	config := filepath.Join(dir, "asound.conf")
	if err := os.WriteFile(config, s.alsaConfig(), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("ALSA_CONFIG_PATH", config)
	t.Setenv("PULSE_COOKIE", filepath.Join(dir, "cookie"))
	s.Plug()
	return s
}

func (s *Server) socket() string { return filepath.Join(s.dir, "socket") }

func (s *Server) alsaConfig() (config []byte) {
	for name, device := range map[string]string{
		Microphone: "mic.monitor", ToMicrophone: "mic", Speaker: "spk", FromSpeaker: "spk.monitor",
	} {
		config = fmt.Appendf(config, `
pcm.%[1]s { type pulse; server "unix:%[2]s"; device %[3]q }
pcm.%[1]s%[4]s {
	type multi
	slaves.a { pcm { type plug; slave { pcm %[1]s; rate 48000 } }; channels 2 }
	bindings.0 { slave a; channel 0 }
	bindings.1 { slave a; channel 1 }
}
`, name, s.socket(), device, Studio)
	}
	return config
}

// Plug brings the devices back after Unplug.
func (s *Server) Plug() {
	s.t.Helper()
	// Without norewinds, a null sink stalls for two seconds at the start.
	const sink = "module-null-sink rate=16000 channels=1 norewinds=1 sink_name="
	cmd := exec.Command("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm",
		"-L", sink+"mic", "-L", sink+"spk", "-L", "module-native-protocol-unix auth-anonymous=1 socket="+s.socket())
	cmd.Env = []string{"HOME=" + s.dir, "XDG_RUNTIME_DIR=" + s.dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		s.t.Fatalf("%v: install the Debian packages pulseaudio and libasound2-plugins", err)
	}
	s.process = cmd
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		conn, err := net.Dial("unix", s.socket())
		if err == nil {
			conn.Close()
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("PulseAudio did not start: %v", err)
		}
	}
}

// Unplug takes the devices away from whoever has them open.
func (s *Server) Unplug() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait() // which reports the kill
		s.process = nil
	}
}

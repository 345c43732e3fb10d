//go:build system

package guest

import (
	"bytes"
	"strings"
	"testing"
)

func TestGuest(t *testing.T) {
	machine := Boot(t, Options{})

	t.Run("has no network but loopback", func(t *testing.T) {
		if got := machine.For(t).Run("uname -m; ls /sys/class/net"); got != "aarch64\nlo\n" {
			t.Errorf("got %q", got)
		}
	})

	t.Run("runs processes", func(t *testing.T) {
		p := machine.For(t).Start(`read word; echo "heard $word" >&2; exit 3`)
		p.Send("hello")
		if line, status := p.NextLine(), p.Wait(); line != "heard hello" || status != 3 {
			t.Errorf("wrote %q and exited with %d", line, status)
		}
	})

	t.Run("carries sound through snd-aloop", func(t *testing.T) {
		g, sound := machine.For(t), []byte("sixteen samples of a loud noise.")
		g.WriteFile("/tmp/played", bytes.Repeat(sound, 1000))
		const format = " -q -t raw -f S16_LE -r 16000 -c 1 "
		g.Start("exec arecord -D hw:Loopback,1" + format + "/tmp/heard")
		g.Await("the sound to come round", func() bool {
			g.Run("touch /tmp/heard; aplay -D hw:Loopback,0" + format + "/tmp/played")
			return bytes.Contains(g.ReadFile("/tmp/heard"), bytes.Repeat(sound, 100))
		})
	})
}

func TestForeignProgramsLoadTheirLibraries(t *testing.T) {
	for _, arch := range []Arch{ARM64, ARMHF} {
		got := output(t, arch.Command(t, arch.Build(t, "mcpttd/internal/testrig/guest/testdata/dlopen"),
			"libasound.so.2", "libvo-amrwbenc.so.0", "libopencore-amrwb.so.0", "libopus.so.0"))
		if want := strings.TrimSuffix(string(arch), "hf") + " loaded 4\n"; got != want {
			t.Errorf("%s: got %q, want %q", arch, got, want)
		}
	}
}

package doctorcmd

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/control/client"
)

const radioOnLoopback = `
user.id = "sip:ana@example.org"
link.interface = "lo"
control.socket = "control.sock"
[[group]]
id = "sip:crew@example.org"
address = "239.77.0.1"
[audio]
capture = "pipe:microphone"
playback = "wav:speaker.wav"
`

func doctor(t *testing.T, path string) (findings, error) {
	t.Helper()
	var out strings.Builder
	cmd := Command(func(*cobra.Command) string {
		if _, err := config.Load(path); err != nil {
			return path + ".sock"
		}
		return client.DefaultSocket // which gives way to the file's
	})
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetArgs([]string{"--json", "--config", path})
	err := cmd.Execute()
	var r struct{ Findings findings }
	if err := json.Unmarshal([]byte(out.String()), &r); err != nil {
		t.Fatal(err, out.String())
	}
	return r.Findings, err
}

// expect takes a part of each finding, as "problem; remedy".
func expect(t *testing.T, got findings, want ...string) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %q, want %q", got, want)
	}
	for i, f := range got {
		if f.Remedy == "" || !strings.Contains(f.Problem+"; "+f.Remedy, want[i]) {
			t.Errorf("got %q, want %q and a remedy", f, want[i])
		}
	}
}

func TestFindings(t *testing.T) {
	for name, c := range map[string]struct{ file, want string }{
		"a slip":            {radioOnLoopback + `volum = 3`, `unknown setting; did you mean "volume"`},
		"no such interface": {strings.Replace(radioOnLoopback, `"lo"`, `"absent0"`, 1), "no interface absent0; bring it up"},
		"no such card":      {strings.Replace(radioOnLoopback, "pipe:microphone", "alsa:usb:99-9", 1), `"99-9"; plug the card in`},
		"no such input":     {radioOnLoopback + "[[input]]\ndriver='evdev'\ndevice='absent'\nkey='KEY_F1'\naction='ptt'", "not connected; plug it in"},
		"no such LED":       {radioOnLoopback + "[[output]]\ndriver='led'\ndevice='absent'\nsignal='link'", "led absent is not there"},
		"no file":           {"", "mcpttctl init"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "radio.toml")
			if c.file != "" {
				write(t, path, c.file)
			}
			got, err := doctor(t, path)
			if err == nil {
				t.Error("doctor succeeded")
			}
			expect(t, got, c.want)
		})
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestASoundBenchPassesAndIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "radio.toml"), radioOnLoopback)
	if got, err := doctor(t, filepath.Join(dir, "radio.toml")); err != nil {
		t.Error(err, got)
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("doctor made files: %v", files)
	}
}

func TestLinkFindings(t *testing.T) {
	var f findings
	wlan := sidelink.Interface{Name: "wlan0", Up: true, Carrier: true, PowerSave: true,
		Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}}
	f.checkLink(config.Link{Interface: "wlan0"}, []netInterface{describeInterface(wlan)})
	wlan.Multicast = true
	f.checkLink(config.Link{Interface: "wlan0", Address: netip.MustParseAddr("10.0.0.2")}, []netInterface{describeInterface(wlan)})
	f.addWarnings("radio", []api.Warning{api.NewWarning(api.WarnLinkDown, "link: "+f[0].Problem), api.NewWarning(api.WarnStorage, "the disk is full")})
	expect(t, f, "multicast on", "power_save off", "does not have the address 10.0.0.2", "the disk is full")
}

func TestOutputFindings(t *testing.T) {
	b := Board{
		Chips:  []chip{{named{Name: "soc"}, "/dev/gpiochip0", []line{{Name: "GPIO0"}, {"GPIO1", "spi0", true}}}},
		CM108s: []cm108{{Path: "/dev/hidraw0", USBPort: "1-1"}, {Path: "/dev/hidraw1", USBPort: "1-2"}},
		LEDs:   []named{{"ACT", "no permission; install the rules"}},
	}
	var f findings
	f.checkOutputs([]config.Output{
		{Driver: config.GPIO, Line: "GPIO0"}, {Driver: config.GPIO, Device: "soc", Line: "0"}, {Driver: config.CM108, Device: "usb:1-2"},
		{Driver: config.GPIO, Line: "GPIO1"}, {Driver: config.GPIO, Device: "soc", Line: "2"}, {Driver: config.CM108},
		{Driver: config.LED, Device: "ACT"},
	}, b)
	expect(t, f, `held by "spi0"`, "gpio soc 2 is not there", "several", "install the rules")
}

func TestMissingLibrary(t *testing.T) {
	var f findings
	f.checkCodecs([]named{{"amr-wb", "no library"}, {Name: "opus"}}, &config.Config{})
	expect(t, f, "cannot join calls in amr-wb")
}

func TestDeviceNamesStayText(t *testing.T) {
	const hostile = "a\x1b[2J\tb\n"
	r := report{Board: Board{Cards: []card{{ID: hostile}}, LEDs: []named{{Name: hostile}}, Inputs: []inputDevice{{named: named{Name: hostile}}}}}
	var out strings.Builder
	if err := (printer{out: &out}).print(r); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); strings.Count(got, `a\x1b[2J\tb\n`) != 3 {
		t.Errorf("got %s", got)
	}
}

func TestLapsedWarningIsNotNothing(t *testing.T) {
	var out strings.Builder
	if err := (printer{out: &out}).print(report{Lapsed: []api.Warning{api.NewWarning(api.WarnClonedUser, "a twin")}}); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); !strings.Contains(got, "perhaps still: a twin") || strings.Contains(got, "Nothing is wrong") {
		t.Errorf("got %s", got)
	}
}

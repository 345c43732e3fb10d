package device

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLineIsFoundHoweverTheChipsAreNumbered(t *testing.T) {
	soc := Chip{Path: "/dev/gpiochip4", Label: "soc", Lines: []Line{{Name: "GPIO17"}, {Name: "LED"}}}
	hat := Chip{Path: "/dev/gpiochip0", Label: "hat", Lines: []Line{{Name: "LED"}, {}, {Name: "PTT"}}}
	for _, c := range []struct{ chip, line, want string }{
		{"", "GPIO17", "/dev/gpiochip4 0"},
		{"", "PTT", "/dev/gpiochip0 2"},
		{"soc", "LED", "/dev/gpiochip4 1"},
		{"hat", "1", "/dev/gpiochip0 1"},
		{"", "LED", "both hat (/dev/gpiochip0) and soc (/dev/gpiochip4) have line LED"},
		{"soc", "2", `GPIO chip "soc" has no line 2`},
		{"usb", "2", `GPIO chip "usb" is not connected`},
		{"", "GPIO4", "a GPIO chip with line GPIO4 is not connected"},
	} {
		chip, err := locate([]Chip{hat, soc}, c.chip, []string{c.line})
		got := fmt.Sprint(chip.Path, " ", chip.offset(c.line))
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("chip %q, line %q: %s", c.chip, c.line, got)
		}
	}
}

func TestLinkedChipIsListedOnceAndKnownByEachName(t *testing.T) {
	dir := t.TempDir() + "/gpiochip"
	for n, target := range map[string]string{"0": "/dev/null", "1": "/dev/zero", "2": "absent", "4": "gpiochip0"} {
		if err := os.Symlink(target, dir+n); err != nil {
			t.Fatal(err)
		}
	}
	chips := distinctChips(Numbered(dir))
	if len(chips) != 2 || chips[0].Path != "/dev/null" || chips[1].Path != "/dev/zero" {
		t.Fatalf("got %+v", chips)
	}
	for name, want := range map[string]bool{dir + "4": true, "null": true, dir + "1": false, dir + "2": false} {
		if chips[0].isCalled(name) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}

func TestUnreadableChipIsNotCalledAbsent(t *testing.T) {
	if _, err := locate([]Chip{{Err: os.ErrPermission}}, "soc", []string{"1"}); !errors.Is(err, os.ErrPermission) {
		t.Error(err)
	}
}

func TestCM108IsChosenByPortAndNoOtherDeviceIs(t *testing.T) {
	sys := t.TempDir()
	for i, id := range []string{"0003:0000046D:0000C31C", "0003:00000D8C:0000013C", "0003:00000D8C:00000012"} {
		hid, entry := fmt.Sprintf("%s/devices/1-1.%d:1.3/hid", sys, i), fmt.Sprintf("%s/hidraw%d", sys, i)
		if err := errors.Join(os.MkdirAll(hid, 0o700), os.Mkdir(entry, 0o700), os.Symlink(hid, filepath.Join(entry, "device")),
			os.WriteFile(hid+"/uevent", []byte("DRIVER=hid-generic\nHID_ID="+id+"\nHID_NAME=Sound\n"), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"usb:1-1.2":    "/dev/hidraw2",
		"usb:1-1.0":    "the CM108 at usb:1-1.0 is not connected",
		"/dev/hidraw0": "the CM108 at /dev/hidraw0 is not connected",
		"":             "2 CM108s are connected",
	} {
		got, err := chooseCM108(cm108sIn(sys), name)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%q: %s", name, got)
		}
	}
}

func TestHotplugFollowsADirectoryThatIsMadeAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "by-id")
	link := filepath.Join(dir, "pedal")
	h := NewHotplug([]string{link})
	defer h.Close()
	for range 2 {
		for _, change := range []func() error{
			func() error { return os.Mkdir(dir, 0o700) },
			func() error { return os.WriteFile(link, nil, 0o600) },
			func() error { return os.Chmod(link, 0o660) },
			func() error { return os.RemoveAll(dir) },
		} {
			changed := h.Changed()
			if err := change(); err != nil {
				t.Fatal(err)
			}
			<-changed
		}
	}
	if h.Retry(Absent("it")) != nil || h.Retry(os.ErrPermission) == nil {
		t.Error("only absence should go without a retry")
	}
}

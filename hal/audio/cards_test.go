package audio

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// soundClassWith lays out cards as sysfs does.
func soundClassWith(t *testing.T, cards ...Card) string {
	root := t.TempDir()
	put := func(path, text string) {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700))
		must(t, os.WriteFile(filepath.Join(root, path), []byte(text+"\n"), 0o600))
	}
	put("sound/timer/dev", "116:33")
	for _, c := range cards {
		dir := fmt.Sprintf("sound/card%d/", c.Index)
		put(dir+"id", c.ID)
		for suffix, present := range map[string]bool{"c": c.Capture, "p": c.Playback} {
			if present {
				put(fmt.Sprintf("%spcmC%dD0%s/dev", dir, c.Index, suffix), "116:2")
			}
		}
		if usb := "usb1/" + c.USBPort; c.USBPort != "" {
			put(usb+"/devpath", c.USBPort[2:])
			put(usb+"/product", c.Description)
			put(usb+"/interface/bInterfaceClass", "01")
			must(t, os.Symlink(filepath.Join(root, usb, "interface"), filepath.Join(root, dir, "device")))
		}
	}
	return filepath.Join(root, "sound")
}

func TestCardsAreListedInOrder(t *testing.T) {
	want := []Card{
		{Index: 2, ID: "Headphones", Playback: true},
		{Index: 10, ID: "Device", Description: "USB Audio Device", USBPort: "1-1.2", Capture: true, Playback: true},
	}
	if got, err := cardsIn(soundClassWith(t, want...)); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := cardsIn(filepath.Join(t.TempDir(), "absent")); err != nil || got != nil {
		t.Errorf("with no sound in the kernel: %v, %v", got, err)
	}
}

func TestACardIsFoundWhateverItsNumber(t *testing.T) {
	for index := range 2 {
		class := soundClassWith(t, Card{Index: index, ID: "Device", USBPort: "1-1.2"}, Card{Index: 1 - index, ID: "HDMI"})
		for _, name := range []string{"Device", "usb:1-1.2"} {
			if got, err := resolvePCM(class, name); err != nil || got != fmt.Sprint("hw:", index) {
				t.Errorf("%s as card %d gave %q, %v", name, index, got, err)
			}
		}
	}
}

func TestAnAbsentCardIsNotReplacedByAnother(t *testing.T) {
	class := soundClassWith(t, Card{ID: "HDMI"}, Card{Index: 1, ID: "Other", USBPort: "1-1.3"})
	for _, name := range []string{"usb:1-1.2", "usb:"} {
		if got, err := resolvePCM(class, name); !errors.Is(err, ErrAbsent) {
			t.Errorf("%s gave %q, %v", name, got, err)
		}
	}
	if got, _ := resolvePCM(class, "Device"); got != "Device" {
		t.Errorf("Device gave %q", got)
	}
}

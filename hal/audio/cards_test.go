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
		class := soundClassWith(t, Card{Index: index, ID: "Device", USBPort: "1-1.2", Capture: true}, Card{Index: 1 - index, ID: "HDMI"})
		for _, name := range []string{"Device", "usb:1-1.2"} {
			if got, err := resolvePCM(class, name, streamCapture); err != nil || got != fmt.Sprintf("hw:%d,0", index) {
				t.Errorf("%s as card %d gave %q, %v", name, index, got, err)
			}
		}
	}
}

func TestAnAbsentCardIsNotReplacedByAnother(t *testing.T) {
	class := soundClassWith(t, Card{ID: "HDMI"}, Card{Index: 1, ID: "Other", USBPort: "1-1.3"})
	for _, name := range []string{"usb:1-1.2", "usb:1-1.2,0", "usb:"} {
		if got, err := resolvePCM(class, name, streamCapture); !errors.Is(err, ErrAbsent) {
			t.Errorf("%s gave %q, %v", name, got, err)
		}
	}
	if got, _ := resolvePCM(class, "Device", streamCapture); got != "Device" {
		t.Errorf("Device gave %q", got)
	}
}

func TestEachDirectionTakesItsFirstDeviceOrTheOneNamed(t *testing.T) {
	class := soundClassWith(t, Card{Index: 1, ID: "Codec", USBPort: "1-1"}, Card{ID: "HDMI", Playback: true})
	for _, pcm := range []string{"pcmC1D1p", "pcmC1D10c", "pcmC1D2c"} {
		must(t, os.Mkdir(filepath.Join(class, "card1", pcm), 0o700))
	}
	for name, want := range map[string][2]string{
		"Codec":      {streamPlayback: "hw:1,1", streamCapture: "hw:1,2"},
		"usb:1-1":    {"hw:1,1", "hw:1,2"},
		"Codec,10":   {`card Codec has no playback device "10", only [1]`, "hw:1,10"},
		"usb:1-1, 1": {"hw:1,1", `card Codec has no capture device " 1", only [2 10]`},
		"HDMI":       {"hw:0,0", "card HDMI has no capture device"},
		"hw:Codec,3": {"hw:Codec,3", "hw:Codec,3"},
	} {
		for stream := range want {
			got, err := resolvePCM(class, name, int32(stream))
			if err != nil {
				got = err.Error()
			}
			if got != want[stream] {
				t.Errorf("%s gave %q, want %q", name, got, want[stream])
			}
		}
	}
}

func TestACardWithNoNodeIsNotCalledUnplugged(t *testing.T) {
	class, nodes := soundClassWith(t, Card{ID: "HDMI"}, Card{Index: 1, ID: "Codec"}), t.TempDir()
	must(t, os.WriteFile(nodes+"/controlC0", nil, 0o600))
	for name, unplugged := range map[string]bool{
		"hw:1,0": false, "hw:Codec": false, "plug:dsnoop:Codec": false, `plughw:DEV=0,CARD="Codec"`: false, "default": false,
		"hw:0,1": true, "hw:Gone,1": true, "Gone": true,
	} {
		if err := explainAbsence(class, nodes, name, ErrAbsent); errors.Is(err, ErrAbsent) != unplugged {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

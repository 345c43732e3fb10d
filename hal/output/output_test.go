package output

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/hal/internal/device"
)

// twin is a device with two pins, which notes all that happens to it.
type twin struct {
	mu      sync.Mutex
	notes   []string
	absent  bool
	stalled chan struct{}
}

func (d *twin) note(format string, args ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notes = append(d.notes, fmt.Sprintf(format, args...))
}

func (d *twin) plug(in bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.absent = !in
}

func (d *twin) Gone() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.absent
}

func (d *twin) Close() error { d.note("close"); return nil }

func (d *twin) set(levels uint8) error {
	if d.stalled != nil && levels != 0 {
		<-d.stalled
	}
	d.note("%02b", levels)
	return nil
}

func (d *twin) join(index int, all *outputDevices) {
	all.add("", map[int]uint32{index: 0b10}, func() (port, error) {
		if d.Gone() {
			return nil, device.Absent("the twin")
		}
		return d, nil
	})
}

func (d *twin) expect(t *testing.T, want string) {
	t.Helper()
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	if got := strings.Join(d.notes, " "); got != want {
		t.Fatalf("the device saw %q, want %q", got, want)
	}
	d.notes = nil
}

func openTwins(d *twin, more ...Pin) *Bank {
	return open(groupByDevice(append([]Pin{d}, more...)), new(device.Hotplug), func(_ int, err error) { d.note("fault:%v", err != nil) })
}

func TestPinIsIdleFirstAndLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(twin)
		bank := openTwins(d)
		d.expect(t, "00 00")
		bank.Set(0, true)
		d.expect(t, "10")
		bank.Close()
		bank.Set(0, true)
		d.expect(t, "00 close")
	})
}

func TestPinTakesItsLevelAfterAReplug(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(twin)
		bank := openTwins(d)
		defer bank.Close()
		d.expect(t, "00 00")
		d.plug(false)
		bank.hotplug.Announce()
		d.expect(t, "close fault:true")
		bank.Set(0, true)
		time.Sleep(time.Minute)
		d.expect(t, "")
		d.plug(true)
		bank.hotplug.Announce()
		d.expect(t, "10 fault:false")
	})
}

func TestStalledDeviceHoldsUpNeitherTheCallerNorAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow, quick := &twin{stalled: make(chan struct{})}, new(twin)
		bank := openTwins(slow, quick)
		defer bank.Close()
		slow.expect(t, "00 00")
		for i := range 100 {
			bank.Set(0, i%2 == 0)
			synctest.Wait()
		}
		bank.Set(1, true)
		quick.expect(t, "00 00 10")
		close(slow.stalled)
		slow.expect(t, "10 00")
	})
}

type brokenPin struct{}

func (brokenPin) join(index int, all *outputDevices) {
	all.add("", map[int]uint32{index: 1}, func() (port, error) { return nil, os.ErrPermission })
}

func TestIdleTriesEveryPinAndForgivesAbsence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(twin)
		if err := Idle([]Pin{&twin{absent: true}, brokenPin{}, d}); !errors.Is(err, os.ErrPermission) || errors.Is(err, device.ErrAbsent) {
			t.Error(err)
		}
		d.expect(t, "00 close")
	})
}

func TestCM108PinsShareOneReport(t *testing.T) {
	all := outputDevices{cm108s: cm108s{byName: make(map[string]*cm108)}}
	CM108Pin{Number: 3}.join(0, &all)
	CM108Pin{Number: 1, ActiveLow: true}.join(1, &all)
	for levels, want := range map[uint8][]byte{0: {0, 0, 0x01, 0x05, 0}, 0x04: {0, 0, 0x05, 0x05, 0}, 0x05: {0, 0, 0x04, 0x05, 0}} {
		if got := all.cm108s.byName[""].report(levels); len(all.list) != 1 || !bytes.Equal(got, want) {
			t.Errorf("levels %#x: % x", levels, got)
		}
	}
}

func TestLEDUsesItsFullBrightness(t *testing.T) {
	class := t.TempDir()
	if _, err := (LED{Name: "red"}).open(class); !errors.Is(err, errNoLED) {
		t.Fatal(err)
	}
	dir := filepath.Join(class, "red")
	if err := errors.Join(os.Mkdir(dir, 0o700),
		os.WriteFile(dir+"/brightness", []byte("7\n"), 0o600), os.WriteFile(dir+"/max_brightness", []byte("255\n"), 0o600)); err != nil {
		t.Fatal(err)
	}
	for activeLow, want := range map[bool][]string{false: {"0", "255"}, true: {"255", "0"}} {
		led, err := LED{Name: "red", ActiveLow: activeLow}.open(class)
		for level, text := range want {
			if err := errors.Join(err, led.set(uint8(level))); err != nil || device.Attribute(dir, "brightness") != text {
				t.Errorf("active low %v, level %d: %s, %v", activeLow, level, device.Attribute(dir, "brightness"), err)
			}
		}
	}
}

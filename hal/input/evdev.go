package input

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"mcpttd/hal/internal/device"
)

// A Key is a key or button of an input device.
type Key struct {
	// Device is the name that the device gives itself, or a path such as one
	// under /dev/input/by-path.
	Device string
	Code   KeyCode
	// Grab keeps all the device's events from other programs.
	Grab bool
	// Inverted makes the key active while it is up.
	Inverted bool
	// Debounce is how long the key must be still, after a change, before
	// another counts. The first change is not delayed.
	Debounce time.Duration
}

// A Wheel is the relative axis of an input device: a knob, a scroll wheel or
// the kernel's rotary-encoder driver.
type Wheel struct {
	// Device is as for [Key].
	Device string
}

// From linux/input.h and linux/input-event-codes.h.
const (
	getKeys    = device.Reads | 'E'<<8 | 0x18
	getKeyBits = device.Reads | 'E'<<8 | (0x20 + unix.EV_KEY)
	getRelBits = device.Reads | 'E'<<8 | (0x20 + unix.EV_REL)
	grabDevice = device.Writes | 'E'<<8 | 0x90

	synDropped = 3
	keyRepeat  = 2

	// An input_event is two longs of time, then type, code and value.
	eventSize = 2*int(unsafe.Sizeof(uintptr(0))) + 8
)

// wheelAxes are REL_DIAL, WHEEL, HWHEEL, X, Y, Z and MISC. A [Wheel] is the
// first of them that its device has.
var wheelAxes = []uint16{7, 8, 6, 0, 1, 2, 9}

type bitmap [(maxKeyCode + 1) / 8]byte

func (b *bitmap) has(code uint16) bool { return int(code/8) < len(b) && b[code/8]>>(code%8)&1 == 1 }

// evdev reads all the controls of one input device.
type evdev struct {
	name   string
	keys   map[int]Key
	wheels []int
	grab   bool
	all    map[string]*evdev
}

func (all *inputDevices) evdev(name string) *evdev {
	if all.evdevs[name] == nil {
		all.evdevs[name] = &evdev{name: name, keys: make(map[int]Key), all: all.evdevs}
		all.add(name, all.evdevs[name])
	}
	return all.evdevs[name]
}

func (k Key) join(index int, all *inputDevices) {
	e := all.evdev(k.Device)
	e.keys[index], e.grab = k, e.grab || k.Grab
	all.debounce[index] = k.Debounce
}

func (w Wheel) join(index int, all *inputDevices) {
	e := all.evdev(w.Device)
	e.wheels = append(e.wheels, index)
}

func (e *evdev) controls() []int { return append(slices.Sorted(maps.Keys(e.keys)), e.wheels...) }

func (e *evdev) absent() error { return device.Absent(fmt.Sprintf("input device %q", e.name)) }

func (e *evdev) open() (session, error) {
	s, err := e.choose()
	if err != nil {
		return nil, err
	}
	if err := e.claim(s); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// claim grabs the node if need be. It fails if the node is grabbed under
// another name, since no event would come.
func (e *evdev) claim(s *evdevSession) error {
	var err error
	if e.grab {
		if err = s.Command(grabDevice, 1); !errors.Is(err, unix.EBUSY) {
			return device.Explain(s.Name(), err)
		}
		err = fmt.Errorf("another program has grabbed input device %q; stop that program", e.name)
	}
	for _, other := range e.all {
		if other != e && other.grab && other.chooses(s.Name()) {
			return fmt.Errorf("input device %q is grabbed as %q; give it the same name in every input", e.name, other.name)
		}
	}
	return err
}

func (e *evdev) chooses(path string) bool {
	s, err := e.choose()
	if err != nil {
		return false
	}
	defer s.Close()
	return device.Same(s.Name(), path)
}

// choose takes, of the nodes that share the name, the one with most of the
// controls. A USB device often has a node for keys and another for media keys.
func (e *evdev) choose() (*evdevSession, error) {
	var (
		best    *evdevSession
		failure error
	)
	for _, path := range e.paths() {
		s, err := e.openNode(path)
		failure = cmp.Or(failure, err)
		if s != nil && (best == nil || len(s.lacking) < len(best.lacking)) {
			best, s = s, best
		}
		if s != nil {
			s.Close()
		}
	}
	if best == nil {
		return nil, cmp.Or(failure, e.absent())
	}
	if len(best.lacking) == len(e.controls()) {
		best.Close() // The right node may be yet to come.
		return nil, cmp.Or(failure, best.lacking[e.controls()[0]])
	}
	return best, nil
}

func (e *evdev) paths() []string {
	if filepath.IsAbs(e.name) {
		return []string{e.name}
	}
	var paths []string
	for _, d := range namedDevices() {
		if d.Name == e.name {
			paths = append(paths, d.Path)
		}
	}
	return paths
}

type evdevSession struct {
	device.Node
	eventReader
}

func (e *evdev) openNode(path string) (*evdevSession, error) {
	node, keys, axes, err := openEvdev(path)
	if err != nil {
		return nil, err
	}
	return &evdevSession{node, e.reader(keys, axes)}, nil
}

// openEvdev also returns the keys and relative axes that the device has.
func openEvdev(path string) (node device.Node, keys, axes *bitmap, err error) {
	if node, err = device.Open(path, os.O_RDONLY); err != nil {
		return node, nil, nil, err
	}
	keys, axes = new(bitmap), new(bitmap)
	if err = cmp.Or(node.Query(getKeyBits, keys[:]), node.Query(getRelBits, axes[:])); err == nil {
		return node, keys, axes, nil
	}
	node.Close()
	if errors.Is(err, unix.ENOTTY) || errors.Is(err, unix.EINVAL) {
		return node, nil, nil, fmt.Errorf("%s is not an input event device; choose one that `mcpttctl doctor` lists", path)
	}
	return node, nil, nil, device.Explain(path, err)
}

func (s *evdevSession) run(out *reporter) error {
	return device.Explain(s.Name(), s.follow(s.Node, func(down *bitmap) error { return s.Query(getKeys, down[:]) }, out))
}

// An eventReader picks a device's controls out of one node's events.
type eventReader struct {
	keys    map[int]Key
	wheels  []int
	axis    uint16
	lacking map[int]error
}

func (e *evdev) reader(keys, axes *bitmap) eventReader {
	r := eventReader{keys: make(map[int]Key), lacking: make(map[int]error)}
	lacks := func(control int, what string) {
		r.lacking[control] = fmt.Errorf("input device %q has no %s; `mcpttctl doctor` lists what it has", e.name, what)
	}
	for control, key := range e.keys {
		if keys.has(uint16(key.Code)) {
			r.keys[control] = key
		} else {
			lacks(control, key.Code.String())
		}
	}
	if i := slices.IndexFunc(wheelAxes, axes.has); i >= 0 {
		r.wheels, r.axis = e.wheels, wheelAxes[i]
		return r
	}
	for _, control := range e.wheels {
		lacks(control, "relative axis")
	}
	return r
}

func (r eventReader) follow(events io.Reader, query func(down *bitmap) error, out *reporter) error {
	for control, err := range r.lacking {
		out.lose(control, err)
	}
	for _, control := range r.wheels {
		out.level(control, false)
	}
	for {
		// Asking also discards the key events that wait, which are older.
		var down bitmap
		if err := query(&down); err != nil {
			return err
		}
		for control, key := range r.keys {
			out.level(control, down.has(uint16(key.Code)) != key.Inverted)
		}
		if err := r.readUntilDropped(events, out); err != nil {
			return err
		}
	}
}

// readUntilDropped returns nil when the kernel says that it has lost events.
func (r eventReader) readUntilDropped(events io.Reader, out *reporter) error {
	buffer := make([]byte, 16*eventSize)
	for {
		n, err := events.Read(buffer)
		if err != nil {
			return err
		}
		for event := range slices.Chunk(buffer[:n], eventSize) {
			order, fields := binary.NativeEndian, event[eventSize-8:]
			kind, code, value := order.Uint16(fields), order.Uint16(fields[2:]), int32(order.Uint32(fields[4:]))
			if kind == unix.EV_SYN && code == synDropped {
				return nil
			}
			r.handle(kind, code, value, out)
		}
	}
}

func (r eventReader) handle(kind, code uint16, value int32, out *reporter) {
	switch {
	case kind == unix.EV_KEY && value != keyRepeat:
		for control, key := range r.keys {
			if key.Code == KeyCode(code) {
				out.level(control, (value != 0) != key.Inverted)
			}
		}
	case kind == unix.EV_REL && code == r.axis:
		for _, control := range r.wheels {
			out.turn(control, int(value))
		}
	}
}

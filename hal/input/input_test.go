package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"mcpttd/hal/internal/device"
)

const ms = time.Millisecond

// journal notes events as words, such as "0:found-up" and "1:down".
type journal struct {
	mu    sync.Mutex
	words []string
}

func (j *journal) note(e Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	level := map[bool]string{true: "down", false: "up"}[e.Active]
	word := map[Kind]string{Found: "found-" + level, Changed: level, Turned: fmt.Sprintf("%+d", e.Steps), Lost: "lost"}[e.Kind]
	j.words = append(j.words, fmt.Sprintf("%d:%s", e.Control, word))
}

func (j *journal) take() []string {
	synctest.Wait()
	j.mu.Lock()
	defer j.mu.Unlock()
	words := j.words
	j.words = nil
	return words
}

func (j *journal) expect(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(j.take(), " "); got != want {
		t.Fatalf("reported %q, want %q", got, want)
	}
}

// twinPins is a GPIO chip in memory, and the device of one control.
type twinPins struct {
	follow func(pins, *reporter) error
	levels atomic.Uint32
	edges  chan twinEdge
	closed chan struct{}

	failure atomic.Pointer[error] // of open, and while it is set the chip is gone
	opens   atomic.Int32
}

type twinEdge struct {
	line   int
	active bool
}

func watchTwin(t *testing.T, control Control) (*twinPins, *Watcher, *journal) {
	all, j := groupByDevice([]Control{control}), new(journal)
	twin := &twinPins{follow: all.list[0].(*gpio).follow, edges: make(chan twinEdge, 100)}
	all.list[0] = twin
	w := watch(all, new(device.Hotplug), j.note)
	t.Cleanup(w.Close)
	time.Sleep(time.Second)
	j.expect(t, "0:found-up")
	return twin, w, j
}

func (p *twinPins) controls() []int         { return []int{0} }
func (p *twinPins) absent() error           { return device.Absent("the twin") }
func (p *twinPins) run(out *reporter) error { return p.follow(p, out) }
func (p *twinPins) Gone() bool              { return p.failure.Load() != nil }
func (p *twinPins) Close() error            { close(p.closed); return nil }
func (p *twinPins) Levels() (uint8, error)  { return uint8(p.levels.Load()), nil }

func (p *twinPins) open() (session, error) {
	p.opens.Add(1)
	if err := p.failure.Load(); err != nil {
		return nil, *err
	}
	p.closed = make(chan struct{})
	return p, nil
}

func (p *twinPins) edge(deadline time.Time) (int, bool, error) {
	var timeout <-chan time.Time
	if !deadline.IsZero() {
		timeout = time.After(time.Until(deadline))
	}
	select {
	case e := <-p.edges:
		return e.line, e.active, nil
	case <-timeout:
		return 0, false, os.ErrDeadlineExceeded
	case <-p.closed:
		return 0, false, os.ErrClosed
	}
}

func (p *twinPins) flip(line int) {
	levels := p.levels.Load() ^ 1<<line
	p.levels.Store(levels)
	p.edges <- twinEdge{line, levels>>line&1 == 1}
}

func TestContactThatBouncesFor80msIsOnePress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pin, _, j := watchTwin(t, Line{Debounce: 20 * ms})
		for _, want := range []string{"0:down", "0:up"} {
			for range 9 {
				time.Sleep(10 * ms)
				pin.flip(0)
			}
			time.Sleep(19 * ms)
			j.expect(t, "")
			time.Sleep(ms)
			j.expect(t, want)
		}
	})
}

func TestLineSettlesOnItsTrueLevelWhateverItsEdgesSay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pin, _, j := watchTwin(t, Line{Debounce: 20 * ms})
		pin.edges <- twinEdge{active: true} // a spike, whose end was missed
		time.Sleep(time.Second)
		j.expect(t, "")
		pin.levels.Store(1)
		pin.edges <- twinEdge{active: false}
		time.Sleep(time.Second)
		j.expect(t, "0:down")
	})
}

func TestDeviceIsTakenAgainWhenItCanBe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pin, w, j := watchTwin(t, Line{Debounce: ms})
		pin.flip(0)
		time.Sleep(ms)
		j.expect(t, "0:down")

		busy := errors.New("busy")
		pin.failure.Store(&busy)
		w.hotplug.Announce()
		time.Sleep(time.Minute)
		j.expect(t, "0:lost 0:lost") // once as gone, and once as busy
		if opens := pin.opens.Load(); opens > 30 {
			t.Errorf("%d attempts in a minute", opens)
		}
		pin.failure.Store(nil)
		time.Sleep(device.RetryPeriod + ms)
		j.expect(t, "0:found-down")

		w.Close()
		j.expect(t, "")
	})
}

func TestEncoder(t *testing.T) {
	for _, c := range []struct {
		name, flips, want string
		halfStep          bool
	}{
		{"A leads", "abab abab", "0:+1 0:+1", false},
		{"B leads", "baba", "0:-1", false},
		{"every edge bounces", "aaa bbb aaa bbb", "0:+1", false},
		{"turned half way and back", "abba", "", false},
		{"jiggled at a detent", "aa bb aa", "", false},
		{"half steps", "ab ab ba", "0:+1 0:+1 0:-1", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				knob, _, j := watchTwin(t, Encoder{HalfStep: c.halfStep})
				for _, line := range strings.ReplaceAll(c.flips, " ", "") {
					knob.flip(int(line - 'a'))
				}
				j.expect(t, c.want)
			})
		})
	}
}

func TestEncoderWiredTheOtherWayUpTurnsTheSameWay(t *testing.T) {
	q := newQuadrature(bothLines, false)
	steps := []int{q.move(0, false), q.move(1, false), q.move(0, true), q.move(1, true)}
	if !slices.Equal(steps, []int{0, 0, 0, 1}) {
		t.Error(steps)
	}
}

func TestKeyIsNotDelayedAndATapIsNotSwallowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := new(journal)
		out := newReporter(map[int]time.Duration{0: 20 * ms}, j.note)
		for _, level := range []bool{false, true, false, true, false} {
			out.level(0, level)
		}
		j.expect(t, "0:found-up 0:down")
		time.Sleep(20 * ms)
		j.expect(t, "0:up")

		out.level(0, true)
		out.level(0, false)
		out.lose(0, io.EOF)
		time.Sleep(time.Second)
		j.expect(t, "0:down 0:lost")
	})
}

func TestKeyAlwaysSettlesOnItsLastLevel(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		gaps := rapid.SliceOf(rapid.IntRange(0, 45)).Draw(r, "gaps")
		var words []string
		synctest.Test(t, func(*testing.T) {
			j := new(journal)
			out := newReporter(map[int]time.Duration{0: 20 * ms}, j.note)
			out.level(0, false)
			for i, gap := range gaps {
				out.level(0, i%2 == 0)
				time.Sleep(time.Duration(gap) * ms)
			}
			time.Sleep(20 * ms)
			words = j.take()
		})
		if down := words[len(words)-1] == "0:down"; down != (len(gaps)%2 == 1) || len(slices.Compact(slices.Clone(words))) != len(words) {
			r.Fatal(words)
		}
	})
}

// datagrams is a device that gives one slice to each read.
type datagrams [][]byte

func (d *datagrams) Read(b []byte) (int, error) {
	if len(*d) == 0 {
		return 0, unix.ENODEV
	}
	n := copy(b, (*d)[0])
	*d = (*d)[1:]
	return n, nil
}

func inputEvent(kind, code uint16, value int32) []byte {
	order := binary.NativeEndian
	return order.AppendUint32(order.AppendUint16(order.AppendUint16(make([]byte, eventSize-8), kind), code), uint32(value))
}

func TestEvdevKeysWheelAndLostEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keyEsc, key1, relX, relWheel = 1, 2, 0, 8
		j, all := new(journal), groupByDevice([]Control{Key{Code: keyEsc}, Wheel{}, Key{Code: 30}})
		reader := all.evdevs[""].reader(&bitmap{1<<keyEsc | 1<<key1}, &bitmap{1 << relX, 1})
		err := reader.follow(&datagrams{
			slices.Concat(inputEvent(unix.EV_KEY, key1, 1), inputEvent(unix.EV_REL, relX, 5), inputEvent(unix.EV_REL, relWheel, -1)),
			slices.Concat(inputEvent(unix.EV_KEY, keyEsc, 1), inputEvent(unix.EV_KEY, keyEsc, keyRepeat)),
			inputEvent(unix.EV_SYN, synDropped, 0), // The release is among those dropped.
		}, func(*bitmap) error { return nil }, newReporter(nil, j.note))
		j.expect(t, "2:lost 1:found-up 0:found-up 1:-1 0:down 0:up")
		if !errors.Is(err, unix.ENODEV) || !strings.Contains(reader.lacking[2].Error(), "has no KEY_A") {
			t.Error(err, reader.lacking)
		}
	})
}

func TestCM108Reports(t *testing.T) {
	for inverted, want := range map[bool]string{false: "0:found-up 0:down 0:up", true: "0:found-down 0:up 0:down"} {
		synctest.Test(t, func(t *testing.T) {
			j, all := new(journal), groupByDevice([]Control{CM108Button{Button: VolumeDown, Inverted: inverted}})
			reports := datagrams{{0x01, 0xff, 0, 0}, {0x02, 0, 0, 0}, {0x03, 0, 0, 0}, {0x0d, 0, 0, 0}}
			if err := all.cm108s[""].follow(&reports, 0, newReporter(nil, j.note)); !errors.Is(err, unix.ENODEV) {
				t.Error(err)
			}
			j.expect(t, want)
		})
	}
}

func TestParseKey(t *testing.T) {
	for text, want := range map[string]KeyCode{"KEY_F13": 183, "KEY_1": 2, "BTN_A": 0x130, "BTN_MISC": 0x100, "183": 183, "0x2ff": 767} {
		if got, err := ParseKey(text); got != want {
			t.Errorf("%s: %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0", "768", "-1", "KEY_MAX", "key_f1"} {
		if got, err := ParseKey(text); err == nil {
			t.Errorf("%q: %d", text, got)
		}
	}
	if got := fmt.Sprint(KeyCode(0x110), KeyCode(0x2fe)); got != "BTN_LEFT 766" {
		t.Error(got)
	}
}

func TestPathThatIsNoInputDeviceIsExplained(t *testing.T) {
	path := t.TempDir() + "/by-id/pedal"
	events := make(chan Event, 10)
	defer Watch([]Control{Key{Device: path, Code: 1}}, func(e Event) { events <- e }).Close()
	if e := <-events; !errors.Is(e.Err, device.ErrAbsent) {
		t.Fatalf("%+v", e)
	}
	if err := errors.Join(os.Mkdir(strings.TrimSuffix(path, "/pedal"), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	if e := <-events; e.Kind != Lost || !strings.Contains(e.Err.Error(), "is not an input event device") {
		t.Errorf("%+v", e)
	}
}

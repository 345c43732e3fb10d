package input

import (
	"encoding/binary"
	"errors"
	"os"
	"time"

	"github.com/warthog618/go-gpiocdev/uapi"

	"mcpttd/hal/internal/device"
)

// Bias is the pull resistor of a GPIO line.
type Bias int

// The biases.
const (
	AsIs Bias = iota
	PullUp
	PullDown
	NoBias
)

// Wiring says which chip has a control's lines, and how they are connected.
type Wiring struct {
	// Chip is a label or a path. It may be empty if the lines are given by name.
	Chip      string
	Bias      Bias
	ActiveLow bool
}

// A Line is a contact on a GPIO line.
type Line struct {
	Wiring
	// Line is a name or an offset.
	Line string
	// Debounce is how long the line must be still before its level counts, so a
	// shorter pulse, such as a transmitter induces, is ignored.
	Debounce time.Duration
}

// CheckLine says what is wrong with a way to name a GPIO line, without looking
// at any device.
func CheckLine(chip, line string) error { return device.CheckLine(chip, line) }

func (l Line) join(index int, all *inputDevices) {
	all.add(l.Chip, &gpio{index, l.Wiring, []string{l.Line}, func(p pins, out *reporter) error {
		return followLine(p, l.Debounce, func(active bool) { out.level(index, active) })
	}})
}

// pins are claimed input lines.
type pins interface {
	// edge waits for a line, numbered from 0, to change. If the deadline is not
	// zero and passes first, it returns os.ErrDeadlineExceeded.
	edge(deadline time.Time) (line int, active bool, err error)
	Levels() (uint8, error)
}

// followLine takes edges only as a sign of movement, and reads the line once it
// is still. Edges can be lost or misread while a contact bounces.
func followLine(p pins, debounce time.Duration, report func(active bool)) error {
	for {
		// At the start, this also gives a pull resistor time to charge the cable.
		if err := awaitStill(p, debounce); err != nil {
			return err
		}
		levels, err := p.Levels()
		if err != nil {
			return err
		}
		report(levels != 0)
		if _, _, err := p.edge(time.Time{}); err != nil {
			return err
		}
	}
}

func awaitStill(p pins, period time.Duration) error {
	for {
		switch _, _, err := p.edge(time.Now().Add(period)); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case err != nil:
			return err
		}
	}
}

// gpio reads one control.
type gpio struct {
	control int
	wiring  Wiring
	lines   []string
	follow  func(pins, *reporter) error
}

func (g *gpio) controls() []int { return []int{g.control} }

func (g *gpio) absent() error { return device.AbsentChip(g.wiring.Chip, g.lines) }

func (g *gpio) open() (session, error) {
	flags := uapi.LineFlagInput | uapi.LineFlagEdgeBoth | map[Bias]uapi.LineFlag{
		PullUp: uapi.LineFlagBiasPullUp, PullDown: uapi.LineFlagBiasPullDown, NoBias: uapi.LineFlagBiasDisabled,
	}[g.wiring.Bias]
	if g.wiring.ActiveLow {
		flags |= uapi.LineFlagActiveLow
	}
	lines, err := device.RequestLines(g.wiring.Chip, g.lines, flags)
	return gpioSession{lines, g.follow}, err
}

type gpioSession struct {
	device.Lines
	follow func(pins, *reporter) error
}

func (s gpioSession) run(out *reporter) error { return s.follow(s, out) }

func (s gpioSession) edge(deadline time.Time) (line int, active bool, err error) {
	var event uapi.LineEvent
	if err = s.SetReadDeadline(deadline); err == nil {
		err = binary.Read(s, binary.NativeEndian, &event)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		// On a busy machine a deadline can pass while edges wait to be read.
		if s.Control(func(fd uintptr) (err error) { event, err = uapi.ReadLineEvent(fd); return err }) != nil {
			return 0, false, os.ErrDeadlineExceeded
		}
	} else if err != nil {
		return 0, false, device.Explain(s.Name(), err)
	}
	if event.Offset != s.Offsets[0] {
		line = 1
	}
	return line, event.ID == uapi.LineEventRisingEdge, nil
}

package panel

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcpttd/hal/input"
	"mcpttd/hal/output"
	"mcpttd/internal/config"
)

// A Table is one of the panel's arrays of tables in the configuration.
type Table string

// The tables.
const (
	Inputs    Table = "input"
	Selectors Table = "selector"
	Outputs   Table = "output"
)

// A Mistake is a setting that cannot work on any board.
type Mistake struct {
	Table Table
	Index int // of the entry in its table, from 0
	Key   string
	Err   error // ends with the remedy
}

func (m Mistake) Error() string {
	return fmt.Sprintf("%s: %s: %v", entryName(m.Table, m.Index), m.Key, m.Err)
}

func entryName(table Table, index int) string { return fmt.Sprintf("%s %d", table, index+1) }

// Check finds the mistakes that types and ranges do not, without touching any
// device. It does not check that a group or contact exists.
func Check(cfg *config.Config) []Mistake { return makePlan(cfg).mistakes }

// A plan is the valid entries of a configuration, in the hardware's terms.
type plan struct {
	controls       []input.Control
	controlEntries []controlEntry
	pins           []output.Pin
	pinEntries     []pinEntry
	mistakes       []Mistake
}

type controlEntry struct {
	name    string
	command Command
	hold    time.Duration
}

type pinEntry struct {
	name   string
	signal config.Signal
}

func makePlan(cfg *config.Config) plan {
	r := planner{claims: make(map[claim]string)}
	for i, in := range cfg.Inputs {
		r.begin(Inputs, i, in.Driver)
		r.checkAction(in)
		if c := r.input(in); r.valid {
			r.controls = append(r.controls, c)
			r.controlEntries = append(r.controlEntries, controlEntry{r.name(string(in.Action)), commandOf(in), in.Hold})
		}
	}
	for i, s := range cfg.Selectors {
		r.begin(Selectors, i, s.Driver)
		if c := r.selector(s); r.valid {
			r.controls = append(r.controls, c)
			r.controlEntries = append(r.controlEntries, controlEntry{name: entryName(Selectors, i)})
		}
	}
	for i, out := range cfg.Outputs {
		r.begin(Outputs, i, out.Driver)
		if pin := r.output(out); r.valid {
			r.pins = append(r.pins, pin)
			r.pinEntries = append(r.pinEntries, pinEntry{r.name(string(out.Signal)), out.Signal})
		}
	}
	return r.plan
}

func commandOf(in config.Input) Command {
	c := Command{Action: in.Action, Group: in.Group, Alias: in.Alias, Contact: in.Contact}
	if len(in.Contacts) > 0 {
		c.Contact, c.Others = in.Contacts[0], in.Contacts[1:]
	}
	return c
}

// A planner makes a plan, one entry at a time.
type planner struct {
	plan
	claims map[claim]string // the entry that has each

	table  Table
	index  int
	driver config.Driver
	valid  bool
}

// A claim is something that only one entry can have.
type claim struct {
	driver       config.Driver
	device, line string
}

func (r *planner) begin(table Table, index int, driver config.Driver) {
	r.table, r.index, r.driver, r.valid = table, index, driver, true
}

func (r *planner) name(purpose string) string {
	return fmt.Sprintf("%s (%s)", entryName(r.table, r.index), purpose)
}

func (r *planner) check(setting string, err error) {
	if err != nil {
		r.mistakes, r.valid = append(r.mistakes, Mistake{r.table, r.index, setting, err}), false
	}
}

func (r *planner) need(setting, value, what string) {
	if value == "" {
		r.check(setting, errors.New("is missing; set it to "+what))
	}
}

func (r *planner) unused(setting string, set bool) {
	if set {
		r.check(setting, fmt.Errorf("does not apply to driver %q; remove it", r.driver))
	}
}

func (r *planner) unknownDriver() {
	r.check("driver", fmt.Errorf("%q cannot serve here; choose another driver", r.driver))
}

func (r *planner) claim(setting, device, line string) {
	c := claim{r.driver, device, line}
	if owner, taken := r.claims[c]; taken {
		r.check(setting, fmt.Errorf("is already used by %s; choose another", owner))
	} else if r.valid {
		r.claims[c] = entryName(r.table, r.index)
	}
}

func (r *planner) gpioLine(setting, chip, line string) {
	r.check(setting, input.CheckLine(chip, line))
	r.claim(setting, chip, line)
}

func (r *planner) checkAction(in config.Input) {
	only := func(setting string, misplaced bool, actions string) {
		if misplaced {
			r.check(setting, fmt.Errorf("applies only to action %s; remove it", actions))
		}
	}
	only("group", in.Group != "" && in.Action != config.ActionSelectGroup, `"select-group"`)
	only("contact", in.Contact != "" && !in.Action.TakesContact(), `"call", "ambient-send" or "request-call"`)
	only("contacts", len(in.Contacts) > 0 && in.Action != config.ActionCall, `"call"`)
	only("alias", in.Alias != "" && in.Action != config.ActionAlias, `"alias"`)
	switch {
	case in.Action == config.ActionSelectGroup:
		r.need("group", in.Group, "the name or ID of a group")
	case in.Action == config.ActionAlias:
		r.need("alias", in.Alias, "the name or ID of an alias")
	case in.Action.TakesContact():
		r.need("contact", commandOf(in).Contact, "the name or ID of a contact")
	}
}

const anInputDevice = "the input device's name or path, as `mcpttctl doctor` lists them"

var biases = map[config.Bias]input.Bias{"pull-up": input.PullUp, "pull-down": input.PullDown, "disabled": input.NoBias}

func (r *planner) input(in config.Input) input.Control {
	r.unused("line", in.Driver != config.GPIO && in.Line != "")
	r.unused("bias", in.Driver != config.GPIO && biases[in.Bias] != input.AsIs)
	r.unused("key", in.Driver == config.GPIO && in.Key != "")
	r.unused("grab", in.Driver != config.Evdev && in.Grab)
	switch in.Driver {
	case config.GPIO:
		r.gpioLine("line", in.Device, in.Line)
		wiring := input.Wiring{Chip: in.Device, Bias: biases[in.Bias], ActiveLow: in.ActiveLow}
		return input.Line{Wiring: wiring, Line: in.Line, Debounce: in.Debounce}
	case config.Evdev:
		r.need("device", in.Device, anInputDevice)
		code, err := input.ParseKey(in.Key)
		r.check("key", err)
		return input.Key{Device: in.Device, Code: code, Grab: in.Grab, Inverted: in.ActiveLow, Debounce: in.Debounce}
	case config.CM108:
		r.check("device", input.CheckCM108(in.Device))
		button, err := input.ParseButton(in.Key)
		r.check("key", err)
		return input.CM108Button{Device: in.Device, Button: button, Inverted: in.ActiveLow, Debounce: in.Debounce}
	default:
		r.unknownDriver()
		return nil
	}
}

func (r *planner) selector(s config.Selector) input.Control {
	switch s.Driver {
	case config.GPIO:
		if len(s.Lines) != 2 {
			r.check("lines", fmt.Errorf("has %d entries; give the encoder's two lines, A then B", len(s.Lines)))
			return nil
		}
		r.gpioLine("lines", s.Device, s.Lines[0])
		if r.valid {
			r.gpioLine("lines", s.Device, s.Lines[1])
		}
		wiring := input.Wiring{Chip: s.Device, Bias: biases[s.Bias], ActiveLow: s.ActiveLow}
		return input.Encoder{Wiring: wiring, A: s.Lines[0], B: s.Lines[1], HalfStep: s.HalfStep}
	case config.Evdev:
		r.need("device", s.Device, anInputDevice)
		r.unused("lines", len(s.Lines) > 0)
		r.unused("bias", biases[s.Bias] != input.AsIs)
		r.unused("active_low", s.ActiveLow)
		r.unused("half_step", s.HalfStep)
		return input.Wheel{Device: s.Device}
	default:
		r.unknownDriver()
		return nil
	}
}

func (r *planner) output(out config.Output) output.Pin {
	switch out.Driver {
	case config.GPIO:
		r.gpioLine("line", out.Device, out.Line)
		return output.Line{Chip: out.Device, Line: out.Line, ActiveLow: out.ActiveLow}
	case config.LED:
		r.need("device", out.Device, "the LED's name in /sys/class/leds")
		if strings.Contains(out.Device, "/") {
			r.check("device", errors.New("is a path; give only the LED's name in /sys/class/leds"))
		}
		r.unused("line", out.Line != "")
		r.claim("device", out.Device, "")
		return output.LED{Name: out.Device, ActiveLow: out.ActiveLow}
	case config.CM108:
		r.check("device", input.CheckCM108(out.Device))
		number, err := strconv.Atoi(out.Line)
		if err != nil || number < 1 || number > output.CM108Pins {
			r.check("line", fmt.Errorf(`%q is not a CM108 GPIO; use "1" to "%d" (most interfaces transmit with "3")`, out.Line, output.CM108Pins))
		}
		r.claim("line", out.Device, strconv.Itoa(number))
		return output.CM108Pin{Device: out.Device, Number: uint8(number), ActiveLow: out.ActiveLow}
	default:
		r.unknownDriver()
		return nil
	}
}

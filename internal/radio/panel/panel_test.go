package panel

import (
	"errors"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/hal/input"
	"mcpttd/hal/output"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
)

// twin is a panel on hardware in memory.
type twin struct {
	*Panel
	t      *testing.T
	events chan Event
	report func(input.Event)
	fail   func(pin int, err error)
	pins   twinBank
}

type twinBank struct{ sync.Map }

func (b *twinBank) Set(pin int, on bool) { b.Store(pin, on) }
func (b *twinBank) Close()               { b.Clear() }

func (b *twinBank) on(pin int) bool {
	level, _ := b.Load(pin)
	return level == true
}

func scenario(t *testing.T, cfg config.Config, run func(*twin)) {
	synctest.Test(t, func(t *testing.T) {
		w, done := &twin{t: t, events: make(chan Event)}, make(chan struct{})
		w.Panel = open(&cfg, func(e Event) {
			select {
			case w.events <- e:
			case <-done:
			}
		}, hardware{
			watch: func(_ []input.Control, report func(input.Event)) watcher { w.report = report; return new(twinBank) },
			drive: func(_ []output.Pin, report func(int, error)) bank { w.fail = report; return &w.pins },
		})
		defer close(done)
		defer w.Close()
		run(w)
	})
}

func buttons(actions ...config.Action) (cfg config.Config) {
	cfg.Timers.Floor.T206 = 1000 * time.Hour // so that none counts as stuck
	for _, action := range actions {
		in := config.Input{Driver: config.Evdev, Device: "keypad", Key: "KEY_F1", Action: action, Hold: 2 * time.Second}
		switch action {
		case config.ActionSelectGroup:
			in.Group = string(rune('a' + len(cfg.Inputs)))
		case config.ActionCall:
			in.Contact = "bob"
		default:
		}
		cfg.Inputs = append(cfg.Inputs, in)
	}
	return cfg
}

func (w *twin) find(control int, active bool) {
	w.report(input.Event{Control: control, Kind: input.Found, Active: active})
}
func (w *twin) push(control int) {
	w.report(input.Event{Control: control, Kind: input.Changed, Active: true})
}
func (w *twin) lift(control int) { w.report(input.Event{Control: control, Kind: input.Changed}) }
func (w *twin) tap(control int)  { w.push(control); w.lift(control) }
func (w *twin) unplug(control int) {
	w.report(input.Event{Control: control, Kind: input.Lost, Err: errors.New("gone\naway")})
}

func (w *twin) drain() (events []Event) {
	for {
		synctest.Wait()
		select {
		case e := <-w.events:
			events = append(events, e)
		default:
			return events
		}
	}
}

// expect checks everything notified since it was last called.
func (w *twin) expect(want ...Event) {
	w.t.Helper()
	if got := w.drain(); !reflect.DeepEqual(got, want) {
		w.t.Fatalf("notified %+v, want %+v", got, want)
	}
}

var (
	down, up  = PTT{Down: true}, PTT{}
	emergency = Command{Action: config.ActionEmergency}
)

func TestPTTIsOneLevelFromAllItsInputs(t *testing.T) {
	scenario(t, buttons(config.ActionPTT, config.ActionPTT, config.ActionPTTToggle, config.ActionCarrier), func(w *twin) {
		w.push(0)
		w.push(1)
		w.lift(0)
		w.tap(2)
		w.lift(1)
		w.expect(down)
		w.push(3)
		w.tap(2)
		w.lift(3)
		w.expect(Carrier{Present: true}, up, Carrier{})
	})
}

func TestInputThatVanishesCountsAsReleased(t *testing.T) {
	for _, action := range []config.Action{config.ActionPTT, config.ActionPTTToggle} {
		scenario(t, buttons(action), func(w *twin) {
			name := "input 1 (" + string(action) + ")"
			w.push(0)
			w.unplug(0)
			w.expect(down, up, Fault{name, `gone\naway`})
			w.find(0, false)
			w.push(0)
			w.expect(Fault{Source: name}, down)
		})
	}
}

func TestCutOffResetsAToggle(t *testing.T) {
	scenario(t, buttons(config.ActionPTTToggle), func(w *twin) {
		w.tap(0)
		w.CutOff()
		w.tap(0)
		w.expect(down, up, down)
	})
}

func TestStuckPTTDoesNotBlockAnother(t *testing.T) {
	scenario(t, buttons(config.ActionPTT, config.ActionPTT), func(w *twin) {
		w.find(0, true)
		w.CutOff()
		w.expect(down, up)
		w.tap(1)
		w.expect(down, up)
		w.lift(0)
		w.push(0)
		w.expect(down)
	})
}

func TestEmergencyNeedsOneUnbrokenPress(t *testing.T) {
	scenario(t, buttons(config.ActionEmergency), func(w *twin) {
		for range 2 {
			w.push(0)
			time.Sleep(1999 * time.Millisecond)
			w.lift(0)
		}
		w.push(0)
		w.unplug(0)
		time.Sleep(time.Minute)
		w.find(0, false)
		w.expect(Touch{}, Touch{}, Touch{}, Fault{"input 1 (emergency)", `gone\naway`}, Fault{Source: "input 1 (emergency)"})
		w.push(0)
		time.Sleep(2 * time.Second)
		w.expect(Touch{}, emergency)
		time.Sleep(time.Minute)
		w.expect()
	})
}

func TestStandingDownNeedsALongPress(t *testing.T) {
	scenario(t, buttons(config.ActionCancelEmergency), func(w *twin) {
		w.push(0)
		time.Sleep(1999 * time.Millisecond)
		w.expect(Touch{})
		time.Sleep(time.Millisecond)
		w.expect(Command{Action: config.ActionCancelEmergency})
	})
}

func TestHangUpActsAtOnceAndAgainIfItIsHeld(t *testing.T) {
	short, long := Command{Action: config.ActionHangUp}, Command{Action: config.ActionHangUp, Long: true}
	for hold, needed := range map[time.Duration]time.Duration{2 * time.Second: 2 * time.Second, 0: time.Second} {
		cfg := buttons(config.ActionHangUp)
		cfg.Inputs[0].Hold = hold
		scenario(t, cfg, func(w *twin) {
			w.push(0)
			w.expect(short)
			time.Sleep(needed - time.Millisecond)
			w.lift(0)
			time.Sleep(time.Minute)
			w.expect()

			w.push(0)
			time.Sleep(needed)
			w.expect(short, long)
			time.Sleep(time.Minute)
			w.lift(0)
			w.expect()
		})
	}
}

func TestOnlyASwitchActsOnHowItIsFound(t *testing.T) {
	cfg := buttons(config.ActionSelectGroup, config.ActionSelectGroup, config.ActionEmergency, config.ActionPTTToggle, config.ActionCall)
	scenario(t, cfg, func(w *twin) {
		for control := range cfg.Inputs {
			w.find(control, control > 0)
		}
		time.Sleep(time.Minute)
		w.expect(Command{Action: config.ActionSelectGroup, Group: "b"})
		w.lift(1)
		w.push(0)
		w.lift(4)
		w.tap(4)
		w.expect(Command{Action: config.ActionSelectGroup, Group: "a"}, Command{Action: config.ActionCall, Contact: "bob"})
	})
}

func TestACallButtonMayHaveSeveralContacts(t *testing.T) {
	p := makePlan(&config.Config{Inputs: []config.Input{{Driver: config.GPIO, Line: "GPIO4", Action: config.ActionCall, Contacts: []string{"bob", "cy"}}}})
	if want := (Command{Action: config.ActionCall, Contact: "bob", Others: []string{"cy"}}); p.mistakes != nil || !reflect.DeepEqual(p.controlEntries[0].command, want) {
		t.Errorf("got %+v", p)
	}
}

func TestSelectorStepsThroughGroups(t *testing.T) {
	scenario(t, config.Config{Selectors: []config.Selector{{Driver: config.Evdev, Device: "knob"}}}, func(w *twin) {
		w.report(input.Event{Kind: input.Turned, Steps: 2})
		w.report(input.Event{Kind: input.Turned, Steps: -1})
		next := Command{Action: config.ActionNextGroup}
		w.expect(next, next, Command{Action: config.ActionPreviousGroup})
	})
}

func TestLevelsShowEachInput(t *testing.T) {
	scenario(t, buttons(config.ActionPTT, config.ActionAccept, config.ActionReplay), func(w *twin) {
		w.find(0, true)
		w.find(1, false)
		w.unplug(2)
		want := []api.InputLevel{
			{Name: "input 1 (ptt)", Present: true, Active: true}, {Name: "input 2 (accept)", Present: true}, {Name: "input 3 (replay)"},
		}
		if got := w.Levels(); !reflect.DeepEqual(got, want) {
			w.t.Errorf("got %+v", got)
		}
	})
}

func TestStalledReceiverLosesNeitherAnEmergencyNorTheLastLevel(t *testing.T) {
	cfg := buttons(config.ActionPTT, config.ActionEmergency, config.ActionVolumeUp)
	cfg.Inputs[1].Hold = 0
	scenario(t, cfg, func(w *twin) {
		for i := range 1000 {
			w.tap(0)
			w.tap(2)
			if i == 500 {
				w.tap(1)
			}
		}
		var ptt PTT
		events, emergencies := w.drain(), 0
		for _, e := range events {
			if k, ok := e.(PTT); ok {
				ptt = k
			} else if emergency.supersedes(e) {
				emergencies++
			}
		}
		if len(events) > maxWaiting+4 || ptt.Down || emergencies != 1 {
			w.t.Errorf("notified %+v", events)
		}
	})
}

func TestTransmitLineIsLimitedWithoutTheCallersHelp(t *testing.T) {
	scenario(t, config.Config{Gateway: config.Gateway{MaxKeyed: time.Minute}, Outputs: []config.Output{
		{Driver: config.CM108, Line: "3", Signal: config.SignalKeying},
		{Driver: config.LED, Device: "red", Signal: config.SignalTransmit},
	}}, func(w *twin) {
		after := func(pause time.Duration, transmitting bool) {
			w.t.Helper()
			time.Sleep(pause)
			w.Show(config.SignalKeying, true)
			if w.pins.on(0) != transmitting || !w.pins.on(1) {
				w.t.Fatalf("transmitting %v and lit %v", w.pins.on(0), w.pins.on(1))
			}
		}
		w.Show(config.SignalTransmit, true)
		after(0, true)
		after(59*time.Second, true)
		after(2*time.Second, false)
		w.Show(config.SignalKeying, false)
		after(0, true)
		w.fail(1, errors.New("burnt out"))
		w.expect(Fault{"keying", "the transmit line was released after 1m0s; end the transmission, or raise gateway.max_keyed"},
			Fault{Source: "keying"}, Fault{"output 2 (transmit)", "burnt out"})
	})
}

func TestMistakenEntryLeavesTheOthersWorking(t *testing.T) {
	cfg := buttons(config.ActionAccept, config.ActionPTT)
	cfg.Inputs[0].Key = "f1"
	scenario(t, cfg, func(w *twin) {
		w.push(0)
		w.expect(Fault{"input 1", `key: "f1" is not a key; write KEY_F1`}, down)
	})
}

func TestCheckNamesTheEntryAndSetting(t *testing.T) {
	in := func(in config.Input) config.Config { return config.Config{Inputs: []config.Input{in}} }
	out := func(out ...config.Output) config.Config { return config.Config{Outputs: out} }
	knob := func(s config.Selector) config.Config { return config.Config{Selectors: []config.Selector{s}} }
	for want, cfg := range map[string]config.Config{
		"input 1: line: a GPIO line is needed":        in(config.Input{Driver: config.GPIO}),
		"input 1: line: offset 4 does not say":        in(config.Input{Driver: config.GPIO, Line: "4"}),
		"input 1: grab: does not apply":               in(config.Input{Driver: config.GPIO, Line: "GPIO4", Grab: true}),
		"input 1: group: is missing":                  in(config.Input{Driver: config.GPIO, Line: "GPIO4", Action: config.ActionSelectGroup}),
		"input 1: contact: applies only":              in(config.Input{Driver: config.GPIO, Line: "GPIO4", Contact: "bob"}),
		"input 1: contacts: applies only":             in(config.Input{Driver: config.GPIO, Line: "GPIO4", Contacts: []string{"bob"}}),
		"input 1: alias: is missing":                  in(config.Input{Driver: config.GPIO, Line: "GPIO4", Action: config.ActionAlias}),
		"input 1: device: is missing":                 in(config.Input{Driver: config.Evdev, Key: "BTN_0"}),
		`input 1: key: "KEY_PTT" is not a key`:        in(config.Input{Driver: config.Evdev, Device: "pedal", Key: "KEY_PTT"}),
		`input 1: key: "cos" is not a CM108 button`:   in(config.Input{Driver: config.CM108, Key: "cos"}),
		`input 1: device: "hidraw0" does not name`:    in(config.Input{Driver: config.CM108, Device: "hidraw0", Key: "volume-up"}),
		`input 1: driver: "led" cannot serve`:         in(config.Input{Driver: config.LED}),
		"selector 1: lines: has 1 entries":            knob(config.Selector{Driver: config.GPIO, Lines: []string{"A"}}),
		"selector 1: lines: is already used":          knob(config.Selector{Driver: config.GPIO, Lines: []string{"A", "A"}}),
		"selector 1: half_step: does not apply":       knob(config.Selector{Driver: config.Evdev, Device: "knob", HalfStep: true}),
		`output 1: line: "9" is not a CM108 GPIO`:     out(config.Output{Driver: config.CM108, Line: "9"}),
		"output 1: device: is a path":                 out(config.Output{Driver: config.LED, Device: "../red"}),
		"output 2: line: is already used by output 1": out(config.Output{Driver: config.GPIO, Line: "A"}, config.Output{Driver: config.GPIO, Line: "A"}),
	} {
		if got := Check(&cfg); len(got) != 1 || !strings.HasPrefix(got[0].Error(), want) {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestSettingsReachTheHardware(t *testing.T) {
	got := makePlan(&config.Config{
		Inputs: []config.Input{
			{Driver: config.GPIO, Device: "soc", Line: "17", Bias: "pull-up", ActiveLow: true, Debounce: 5},
			{Driver: config.Evdev, Device: "pedal", Key: "BTN_0", Bias: "as-is", Grab: true, Debounce: 6},
			{Driver: config.CM108, Device: "usb:1-2", Key: "volume-down", ActiveLow: true, Debounce: 7},
		},
		Selectors: []config.Selector{{Driver: config.GPIO, Lines: []string{"A", "B"}, Bias: "pull-down", HalfStep: true}},
	})
	want := []input.Control{
		input.Line{Wiring: input.Wiring{Chip: "soc", Bias: input.PullUp, ActiveLow: true}, Line: "17", Debounce: 5},
		input.Key{Device: "pedal", Code: 0x100, Grab: true, Debounce: 6},
		input.CM108Button{Device: "usb:1-2", Button: input.VolumeDown, Inverted: true, Debounce: 7},
		input.Encoder{Wiring: input.Wiring{Bias: input.PullDown}, A: "A", B: "B", HalfStep: true},
	}
	if !reflect.DeepEqual(got.controls, want) {
		t.Errorf("got %+v with mistakes %v", got.controls, got.mistakes)
	}
}

//go:build system

package panel

import (
	"encoding/json"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/testrig/guest"
)

// Inputs use GPIO lines 0 to 3, and outputs 4 to 7.

const keyF1, keyF2 = 59, 60

func TestOnARealKernel(t *testing.T) {
	for _, arch := range []guest.Arch{guest.ARM64, guest.ARMHF} {
		t.Run(string(arch), func(t *testing.T) {
			machine := guest.Boot(t, guest.Options{Arch: arch, Programs: []string{"mcpttd/internal/radio/panel/testdata/probe"}})
			for _, scenario := range []struct {
				name string
				run  func(*bench)
			}{
				{"a bouncing line is one press", bouncingLine},
				{"polarity and bias reach the kernel", polarityAndBias},
				{"an encoder steps", encoderSteps},
				{"a keyboard comes and goes", keyboardComesAndGoes},
				{"a link and a permission arrive late", linkAndPermissionArriveLate},
				{"a grab is exclusive", grabIsExclusive},
				{"a CM108 comes and goes", cm108ComesAndGoes},
				{"outputs are idle at start and at the end", outputsAreIdle},
				{"outputs are released after a crash", outputsAfterACrash},
				{"a busy line is named and then taken", busyLine},
				{"listings name permissions", listings},
				{"absent devices cause no polling", noPolling},
				{"a GPIO chip comes and goes", chipComesAndGoes},
			} {
				t.Run(scenario.name, func(t *testing.T) { scenario.run(&bench{machine.For(t), t}) })
			}
		})
	}
}

type bench struct {
	*guest.Guest
	t *testing.T
}

type wiring struct {
	Inputs    []config.Input
	Selectors []config.Selector
	Outputs   []config.Output
}

type probe struct {
	*guest.Process
	*bench
}

const runProbe = "probe run /tmp/wiring.json"

func (b *bench) start(w wiring, script string) probe {
	text, err := json.Marshal(w)
	if err != nil {
		b.t.Fatal(err)
	}
	b.WriteFile("/tmp/wiring.json", text)
	return probe{b.Start(script), b}
}

func (b *bench) open(w wiring) probe { return b.start(w, "exec "+runProbe) }

// expect takes the next lines, each of which must contain its text.
func (p probe) expect(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		if line := p.NextLine(); !strings.Contains(line, text) {
			p.t.Fatalf("got %q, want %q", line, text)
		}
	}
}

// ready waits until every input is present, and returns their levels.
func (p probe) ready() (levels string) {
	p.t.Helper()
	p.Await("the inputs", func() bool {
		p.Send("levels")
		if levels = p.NextLine(); !strings.HasPrefix(levels, "[") {
			p.t.Fatalf("unexpected %s", levels)
		}
		return !strings.Contains(levels, "false false")
	})
	return levels
}

func gpioInput(line string, action config.Action) config.Input {
	return config.Input{Driver: config.GPIO, Device: guest.Chip, Line: line, Action: action, Debounce: 20 * time.Millisecond}
}

func bouncingLine(b *bench) {
	ptt := gpioInput("0", config.ActionPTT)
	ptt.Debounce = time.Second // A busy host may pause between two bounces.
	p := b.open(wiring{Inputs: []config.Input{ptt}})
	p.ready()
	for _, down := range []bool{true, false} {
		for i := range 41 {
			b.SetLine(0, down == (i%2 == 0))
			time.Sleep(2 * time.Millisecond)
		}
		p.expect("PTT{" + strconv.FormatBool(down) + "}")
	}
	p.ready()
}

func polarityAndBias(b *bench) {
	carrier := gpioInput("1", config.ActionCarrier)
	carrier.ActiveLow, carrier.Bias = true, "pull-up"
	b.SetLine(1, false)
	p := b.open(wiring{Inputs: []config.Input{carrier}})
	p.expect("Carrier{true}")
	if got := p.ready(); got != "[{input 1 (carrier) true true}]" {
		b.t.Errorf("levels: %s", got)
	}
	p.Send("pulled-up")
	p.expect("[1]")
	b.SetLine(1, true)
	p.expect("Carrier{false}")
	b.SetLine(1, false)
	p.expect("Carrier{true}")
}

func encoderSteps(b *bench) {
	p := b.open(wiring{Selectors: []config.Selector{{Driver: config.GPIO, Device: guest.Chip, Lines: []string{"2", "3"}}}})
	p.ready()
	edges := func() string { return b.Run("grep mcpttd /proc/interrupts") }
	turn := func(first, second int) {
		for i, line := range []int{first, second, first, second} {
			before := edges()
			b.SetLine(line, i < 2)
			b.Await("the interrupt", func() bool { return edges() != before })
		}
	}
	turn(2, 3)
	p.expect("next-group")
	turn(3, 2)
	p.expect("previous-group")
}

func footSwitch(device string) config.Input {
	return config.Input{Driver: config.Evdev, Device: device, Key: "KEY_F1", Action: config.ActionPTT, Grab: true}
}

func keyboardComesAndGoes(b *bench) {
	emergency := footSwitch("pedal")
	emergency.Key, emergency.Action, emergency.Hold = "KEY_F2", config.ActionEmergency, 100*time.Millisecond
	p := b.open(wiring{
		Inputs:    []config.Input{footSwitch("pedal"), emergency},
		Selectors: []config.Selector{{Driver: config.Evdev, Device: "pedal"}},
	})
	p.expect(`input 1 (ptt) input device "pedal" is not connected; plug it in`, "input 2", "selector 1")
	other := b.PlugKeyboard("keyboard", keyF1)
	for range 2 {
		pedal := b.PlugKeyboard("pedal", keyF1, keyF2)
		p.expect("Fault{selector 1 }", ") }", ") }")
		other.SetKey(keyF1, true)
		pedal.Turn(-2)
		p.expect("previous-group", "previous-group")
		other.SetKey(keyF1, false)
		pedal.SetKey(keyF2, true)
		p.expect("Touch", "Command{emergency")
		pedal.SetKey(keyF1, true)
		p.expect("PTT{true}")
		pedal.Unplug()
		p.expect("PTT{false}", "input 1", "input 2", `selector 1 input device "pedal" is not connected`)
	}
}

func linkAndPermissionArriveLate(b *bench) {
	pedal := b.PlugKeyboard("pedal", keyF1)
	pedal.SetKey(keyF1, true)
	const link = "/dev/input/by-id/pedal"
	p := b.start(wiring{Inputs: []config.Input{footSwitch(link)}}, "exec su nobody -c 'exec /usr/local/bin/"+runProbe+"'")
	p.expect(link + `" is not connected`)
	b.Run("mkdir /dev/input/by-id; ln -s /dev/input/event0 " + link)
	p.expect("no permission to use " + link + "; install")
	b.Run("chmod a+r " + link)
	p.expect("PTT{true}", "Fault{input 1 (ptt) }")
}

func grabIsExclusive(b *bench) {
	pedal, w := b.PlugKeyboard("pedal", keyF1), wiring{Inputs: []config.Input{footSwitch("pedal")}}
	first := b.open(w)
	first.ready()
	second := b.open(w)
	second.expect("another program has grabbed")
	first.Send("close")
	second.expect("Fault{input 1 (ptt) }")
	pedal.SetKey(keyF1, true)
	second.expect("PTT{true}")
}

var transmitLines = []config.Output{
	{Driver: config.GPIO, Device: guest.Chip, Line: "4", Signal: config.SignalKeying},
	{Driver: config.GPIO, Device: guest.Chip, Line: "5", Signal: config.SignalKeying, ActiveLow: true},
	{Driver: config.CM108, Line: "3", Signal: config.SignalKeying},
}

func cm108ComesAndGoes(b *bench) {
	chip := b.PlugCM108()
	chip.SetButtons(guest.VolumeDown)
	p := b.open(wiring{
		Inputs:  []config.Input{{Driver: config.CM108, Key: "volume-down", Action: config.ActionCarrier}},
		Outputs: []config.Output{transmitLines[2], {Driver: config.CM108, Line: "1", Signal: config.SignalLink}},
	})
	p.expect("Carrier{true}")
	p.Send("on link")
	p.Send("on keying")
	chip.AwaitPin(3, true)
	chip.Unplug()
	p.AwaitLine("Carrier{false}")
	b.Await("the fault", func() bool { return strings.Contains(p.Output(), "output 1 (keying) the CM108 is not connected") })
	p.Send("off keying")
	p.Send("levels")
	p.AwaitLine("false false")

	chip = b.PlugCM108()
	chip.AwaitPin(1, true)
	if chip.High(3) {
		b.t.Error("transmitting again after the replug")
	}
	p.AwaitLine("Fault{input 1 (carrier) }")
	chip.SetButtons(guest.VolumeDown | guest.VolumeUp)
	p.AwaitLine("Carrier{true}")
	chip.SetButtons(guest.VolumeUp)
	p.AwaitLine("Carrier{false}")
}

func (b *bench) awaitTransmitting(chip guest.CM108, transmitting bool) {
	b.t.Helper()
	b.AwaitDrives(4, transmitting)
	b.AwaitDrives(5, !transmitting)
	chip.AwaitPin(3, transmitting)
}

func outputsAreIdle(b *bench) {
	chip, keyboard := b.PlugCM108(), b.PlugKeyboard("keyboard", keyF1)
	led := "/sys/class/leds/" + keyboard.LED
	b.Run("echo 1 >" + led + "/brightness")
	p := b.open(wiring{Outputs: append(transmitLines[:3:3], config.Output{Driver: config.LED, Device: keyboard.LED, Signal: config.SignalKeying})})
	for _, step := range []string{"off keying", "on keying", "off keying", "on keying", "close"} {
		p.Send(step)
		b.awaitTransmitting(chip, step == "on keying")
		keyboard.AwaitLit(step == "on keying")
	}
	if trigger := b.Run("cat " + led + "/trigger"); p.Wait() != 0 || !strings.Contains(trigger, "[none]") {
		b.t.Errorf("exited with %d, leaving the trigger %s", p.Wait(), trigger)
	}
}

func outputsAfterACrash(b *bench) {
	chip := b.PlugCM108()
	for _, rescue := range []string{"probe idle /tmp/wiring.json", "exec " + runProbe} {
		p := b.open(wiring{Outputs: transmitLines})
		p.Send("on keying")
		b.awaitTransmitting(chip, true)
		p.Signal(syscall.SIGKILL)
		p.Wait()
		b.awaitTransmitting(chip, true) // The kernel does not help.
		rescuer := b.Start(rescue)
		b.awaitTransmitting(chip, false)
		if strings.Contains(rescue, "idle") && rescuer.Wait() != 0 {
			b.t.Error(rescuer.Output())
		}
	}
}

func busyLine(b *bench) {
	w := wiring{Outputs: transmitLines[:1]}
	first := b.open(w)
	first.ready()
	second := b.open(w)
	second.expect(`line 4 of ` + guest.Chip + ` is busy, held by "mcpttd"`)
	second.Send("on keying")
	first.Send("close")
	second.expect("Fault{output 1 (keying) }")
	b.AwaitDrives(4, true)
}

func listings(b *bench) {
	b.PlugCM108()
	keyboard := b.PlugKeyboard("pedal", keyF1, 0x100)
	b.open(wiring{Outputs: transmitLines[:1]}).ready()
	for script, wanted := range map[string][]string{
		"probe list": {
			"Label:" + guest.Chip, "Consumer:mcpttd Used:true", "Name:pedal Keys:[KEY_F1 BTN_0] Wheel:true Problem:}",
			"Path:/dev/hidraw0 Name:C-Media", "Name:" + keyboard.LED + " Problem:}",
		},
		"su nobody -c '/usr/local/bin/probe list'": {
			"no permission to use /dev/gpiochip0", "Name:pedal", "no permission to use /dev/input/event0",
			"no permission to use /dev/hidraw0", "no permission to use /sys/class/leds/" + keyboard.LED,
		},
	} {
		got := b.Run(script)
		for _, want := range wanted {
			if !strings.Contains(got, want) {
				b.t.Errorf("%s lacks %q:\n%s", script, want, got)
			}
		}
	}
}

// noPolling waits for a stretch, longer than any retry, in which no thread runs.
func noPolling(b *bench) {
	p := b.open(wiring{Inputs: []config.Input{gpioInput("0", config.ActionPTT), footSwitch("absent")}, Outputs: transmitLines})
	p.expect("not connected", "not connected")
	switches := func() string { return b.Run("grep ctxt /proc/$(pidof probe)/task/*/status") }
	b.Await("the process to sleep", func() bool {
		before := switches()
		b.Run("sleep 4")
		return switches() == before
	})
}

func chipComesAndGoes(b *bench) {
	const driver = "/sys/bus/amba/drivers/pl061_gpio/"
	b.Run("echo " + guest.Chip + " >" + driver + "unbind")
	p := b.open(wiring{Outputs: transmitLines[:1]})
	p.expect(`GPIO chip "` + guest.Chip + `" is not connected`)
	p.Send("on keying")
	b.Run("echo " + guest.Chip + " >" + driver + "bind")
	p.expect("Fault{output 1 (keying) }")
	b.AwaitDrives(4, true)
	b.Run("echo " + guest.Chip + " >" + driver + "unbind")
	p.expect("is not connected")
	p.Send("close")
	p.Wait()

	b.Run("echo " + guest.Chip + " >" + driver + "bind")
	p = b.open(wiring{Inputs: []config.Input{gpioInput("0", config.ActionPTT)}})
	p.ready()
	b.SetLine(0, true)
	p.expect("PTT{true}")
	b.Run("echo " + guest.Chip + " >" + driver + "unbind")
	p.expect("PTT{false}", "is not connected")
}

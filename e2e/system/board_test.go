//go:build system

package system

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/testrig/guest"
)

// The guest's GPIO lines.
const (
	pttLine, emergencyLine, cancelLine               = 0, 1, 2
	linkLamp, transmitLamp, secondLamp, transmitLine = 4, 5, 6, 7
)

const keyF1 = 59

// A board is a guest in which radios run.
type board struct {
	*guest.Guest
	t *testing.T
}

type subtest struct {
	name string
	run  func(board)
}

func runSubtests(t *testing.T, machine *guest.Guest, subtests []subtest) {
	for _, s := range subtests {
		t.Run(s.name, func(t *testing.T) { s.run(board{machine.For(t), t}) })
	}
}

func TestBoard(t *testing.T) {
	t.Parallel()
	runSubtests(t, guest.Boot(t, guest.Options{Steady: true, WiFi: true, Programs: []string{"mcpttd/cmd/mcpttd", "mcpttd/cmd/mcpttctl"}}), []subtest{
		{"each kind of PTT button takes the floor", buttonsTakeTheFloor},
		{"a device with two names is one device", twoNames},
		{"a card is found by its ID, and says who may not open it", cardByID},
		{"a removed button is released and comes back", removedButton},
		{"an emergency is raised and cancelled", emergencyButtons},
		{"a stuck PTT is cut off", stuckButton},
		{"speech goes through a sound card, before and after its removal", speechThroughACard},
		{"a gateway transmits with lead and tail", gatewayLeadAndTail},
		{"a gateway stops transmitting however it ends", gatewayStopsTransmitting},
		{"a gateway works beside a repeater", gatewayBesideARepeater},
		{"doctor sees the devices", doctorOnABoard},
		{"init works for an ordinary user", initForAUser},
	})
}

// The radios' addresses on lo.
var addresses = map[string]string{"ana": "127.0.0.2", "ben": "127.0.0.3"}

// configuration appends settings to a file that ends in its [audio] table.
func configuration(name, settings string) []byte {
	return fmt.Appendf(nil, `
user.id = "sip:%[1]s@example.org"
link = {interface = "lo", address = %[2]q}
control.socket = "%[1]s.sock"
storage.dir = "%[1]s"
group = [{id = "sip:crew@example.org", address = "239.77.0.1"}]
[audio]
tones = false
%[3]s`, name, addresses[name], settings)
}

const noSound = "capture = 'none'\nplayback = 'none'\n"

func gpioInput(line int, action string) string {
	return fmt.Sprintf("[[input]]\ndriver = 'gpio'\ndevice = %q\nline = '%d'\naction = %q\n", guest.Chip, line, action)
}

func gpioOutput(line int, signal string) string {
	return fmt.Sprintf("[[output]]\ndriver = 'gpio'\ndevice = %q\nline = '%d'\nsignal = %q\n", guest.Chip, line, signal)
}

const (
	pedalInput = "[[input]]\ndriver = 'evdev'\ndevice = 'pedal'\nkey = 'KEY_F1'\naction = 'ptt'\n"
	cm108Input = "[[input]]\ndriver = 'cm108'\nkey = 'volume-down'\naction = 'ptt'\n"
)

// radio starts a daemon afresh. Its log, which the result reads, has a line for each event.
func (b board) radio(name, settings string) *guest.Process {
	b.t.Helper()
	b.WriteFile("/tmp/"+name+".toml", configuration(name, settings))
	p := b.Start(fmt.Sprintf("cd /tmp; rm -rf %[1]s %[1]s.wav; exec mcpttd -c %[1]s.toml", name))
	p.AwaitLine("link=up")
	return p
}

// ctl returns the start of a command to a radio.
func ctl(name string) string { return "mcpttctl --socket /tmp/" + name + ".sock " }

// awaitInputs waits until a radio has all its inputs.
func (b board) awaitInputs(ctl string) {
	b.t.Helper()
	b.Await("the inputs", func() bool {
		return !strings.Contains(strings.ReplaceAll(b.Run(ctl+"status --json"), " ", ""), `"present":false`)
	})
}

// press raises a line until the subtest ends.
func (b board) press(line int) {
	b.SetLine(line, true)
	b.t.Cleanup(func() { b.SetLine(line, false) })
}

// pttButtons plugs in a pedal and a CM108. It returns a function that presses each, and one for the GPIO button.
func (b board) pttButtons() ([]func(down bool), guest.Keyboard) {
	pedal, cm108 := b.PlugKeyboard("pedal", keyF1), b.PlugCM108()
	b.t.Cleanup(func() { b.SetLine(pttLine, false) })
	return []func(bool){
		func(down bool) { b.SetLine(pttLine, down) },
		func(down bool) { pedal.SetKey(keyF1, down) },
		func(down bool) { cm108.SetButtons(map[bool]guest.Buttons{true: guest.VolumeDown}[down]) },
	}, pedal
}

func buttonsTakeTheFloor(b board) {
	buttons, _ := b.pttButtons()
	ana := b.radio("ana", noSound+gpioInput(pttLine, "ptt")+pedalInput+cm108Input+gpioOutput(linkLamp, "link")+gpioOutput(transmitLamp, "transmit"))
	ben := b.radio("ben", noSound+gpioOutput(secondLamp, "receive"))
	b.AwaitDrives(linkLamp, true)
	b.awaitInputs(ctl("ana"))
	for _, set := range buttons {
		set(true)
		ana.AwaitLine("msg=floor-granted")
		b.AwaitDrives(transmitLamp, true)
		b.AwaitDrives(secondLamp, true)
		set(false)
		contains(b.t, ana.AwaitLine("msg=floor-ended"), "reason=released")
		ben.AwaitLine("msg=floor-idle")
		b.AwaitDrives(transmitLamp, false)
		b.AwaitDrives(secondLamp, false)
	}
	contains(b.t, ben.Output(), "msg=floor-taken group=sip:crew@example.org user=sip:ana@example.org")
}

func twoNames(b board) {
	b.PlugKeyboard("pedal", keyF1)
	cm108 := b.PlugCM108()
	// The first is as on Raspberry Pi OS.
	b.Run(`cd /dev; ln -s gpiochip0 gpiochip4; cp -a gpiochip0 gpiochip5; ln -s absent gpiochip6; cp -a hidraw0 radio
		ln -s input/$(grep -lx pedal /sys/class/input/event*/device/name | cut -d / -f 5) pedal`)
	b.t.Cleanup(func() { b.Run("cd /dev; rm gpiochip[456] radio pedal") })
	lampOn := func(chip string, line int) string {
		return strings.Replace(gpioOutput(line, "link"), guest.Chip, chip, 1)
	}
	settings := noSound + gpioInput(pttLine, "ptt") + lampOn("gpiochip4", linkLamp) + lampOn("/dev/gpiochip5", secondLamp) +
		"[[output]]\ndriver = 'cm108'\nline = '1'\nsignal = 'link'\n" +
		"[[output]]\ndriver = 'cm108'\ndevice = '/dev/radio'\nline = '2'\nsignal = 'transmit'\n"
	b.WriteFile("/tmp/ana.toml", configuration("ana", settings))
	if report := b.Run("mcpttctl doctor -c /tmp/ana.toml"); strings.Count(report, "/dev/gpiochip") != 1 {
		b.t.Errorf("doctor does not list one chip:\n%s", report)
	}

	ana := b.radio("ana", settings+pedalInput+"grab = true\n"+strings.Replace(pedalInput, "'pedal'", "'/dev/pedal'", 1))
	b.AwaitDrives(linkLamp, true)
	b.AwaitDrives(secondLamp, true)
	cm108.AwaitPin(1, true)
	b.press(pttLine)
	ana.AwaitLine("msg=floor-granted")
	cm108.AwaitPin(2, true)
	if !cm108.High(1) {
		b.t.Error("writing one pin of the CM108 cleared another")
	}
	b.Await("a warning", func() bool { return strings.Contains(b.Run(ctl("ana")+"status"), "the same name in every input") })
}

func cardByID(b board) {
	b.Run("chgrp audio /dev/snd/*; chmod 660 /dev/snd/*")
	use := func(name string) {
		b.WriteFile("/tmp/ana.toml", configuration("ana", fmt.Sprintf("capture = 'none'\nplayback = 'alsa:%s'\n", name)))
	}
	const doctor = "/usr/local/bin/mcpttctl doctor -c /tmp/ana.toml"
	b.Run("rm -f /tmp/ana.sock")
	for _, name := range []string{"Loopback", "Loopback,1", "hw:Loopback,1", "plughw:CARD=Loopback", "default"} {
		use(name)
		report := b.Run("! su nobody -c '" + doctor + "'")
		contains(b.t, report, "alsa:"+name+": the sound card is open only to the audio group", "add this user to the group audio, and log in again")
	}
	use("Loopback,2")
	contains(b.t, b.Run("! "+doctor), "playback devices [0 1]", `has no playback device "2", only [0 1]`)

	// Sysfs is made to show no capture device 0, as on many an ARM board.
	b.Run(`mkdir -p /tmp/card; cd /sys/class/sound/card0; cp id /tmp/card
		mkdir -p /tmp/card/pcmC0D0p /tmp/card/pcmC0D1p /tmp/card/pcmC0D1c; mount -o bind /tmp/card $PWD`)
	b.t.Cleanup(func() { b.Run("umount /sys/class/sound/card0") })
	b.radio("ana", "capture = 'alsa:Loopback'\nplayback = 'alsa:Loopback,1'\n")
	b.Await("the radio to open device 1 both ways", func() bool {
		return strings.Count(b.Run("cat /proc/asound/card0/pcm1[cp]/sub0/status"), "owner_pid") == 2
	})
}

func removedButton(b board) {
	ana := b.radio("ana", noSound+cm108Input+gpioOutput(secondLamp, "fault"))
	for range 2 {
		b.AwaitDrives(secondLamp, true)
		cm108 := b.PlugCM108()
		b.AwaitDrives(secondLamp, false)
		cm108.SetButtons(guest.VolumeDown)
		ana.AwaitLine("msg=floor-granted")
		cm108.Unplug()
		contains(b.t, ana.AwaitLine("msg=floor-ended"), "reason=released")
	}
}

func emergencyButtons(b board) {
	const hold = "hold = '200ms'\n"
	b.radio("ana", noSound+gpioInput(emergencyLine, "emergency")+hold+gpioInput(cancelLine, "cancel-emergency")+hold+gpioOutput(transmitLamp, "emergency"))
	ben := b.radio("ben", noSound+gpioOutput(secondLamp, "emergency"))
	b.awaitInputs(ctl("ana"))
	benLogs := func(text string) { b.Await(text, func() bool { return strings.Contains(ben.Output(), text) }) }

	b.press(emergencyLine)
	benLogs("msg=alert group=sip:crew@example.org user=sip:ana@example.org")
	benLogs("call_type=emergency")
	b.AwaitDrives(transmitLamp, true)
	b.AwaitDrives(secondLamp, true)

	b.press(cancelLine)
	benLogs("msg=alert-ended")
	benLogs("call_type=basic")
	b.AwaitDrives(transmitLamp, false)
	b.AwaitDrives(secondLamp, false)
}

func stuckButton(b board) {
	pedal := b.PlugKeyboard("pedal", keyF1)
	ana := b.radio("ana", noSound+gpioInput(pttLine, "ptt")+pedalInput+gpioOutput(transmitLamp, "transmit")+
		"[timers.floor]\nt206 = '1s'\nt207 = '500ms'\n")
	b.press(pttLine)
	ana.AwaitLine("msg=floor-warning")
	contains(b.t, ana.AwaitLine("msg=floor-ended"), "reason=time-limit")
	b.AwaitDrives(transmitLamp, false)

	pedal.SetKey(keyF1, true) // The stuck button does not block this one.
	ana.AwaitLine("msg=floor-granted")
}

func doctorOnABoard(b board) {
	pedal := b.PlugKeyboard("pedal", keyF1)
	b.PlugCM108()
	settings := "capture = 'alsa:hw:Loopback,1,0'\nplayback = 'alsa:hw:Loopback,0,1'\n" + gpioInput(pttLine, "ptt") + gpioOutput(transmitLine, "keying")
	b.WriteFile("/tmp/ana.toml", configuration("ana", settings))
	b.Run("rm -f /tmp/ana.sock")
	const doctor = "mcpttctl doctor -c /tmp/ana.toml"

	contains(b.t, b.Run("! "+doctor), "wlan0", "alsa:Loopback", guest.Chip, `"pedal"`, "KEY_F1", "/dev/hidraw0", pedal.LED,
		"not running", "input 1 (ptt) idle", "gives only silence")
	contains(b.t, b.Run("! su nobody -c '/usr/local/bin/"+doctor+"'"), "no permission to use /dev/gpiochip0", "udev rules", "group audio")

	keys := b.Start("exec mcpttctl doctor --keys pedal")
	pedal.SetKey(keyF1, true)
	keys.AwaitLine("KEY_F1 down")

	watch := b.Start("exec " + doctor + " --watch")
	watch.AwaitLine("Remedy")
	b.press(pttLine)
	watch.AwaitLine("input 1 (ptt) ACTIVE")
	noise := b.Start("exec aplay -D hw:Loopback,0,0" + rawFormat + "/dev/urandom")
	// Full-scale noise is at -4.8 dBFS, but doctor may show its onset and then no small change.
	for loud := regexp.MustCompile(`microphone -1?[0-9] dBFS`); !loud.MatchString(watch.AwaitLine("microphone")); {
		continue
	}
	watch.Signal(syscall.SIGINT)
	noise.Signal(syscall.SIGKILL)
	if status := watch.Wait(); status != 0 {
		b.t.Errorf("doctor --watch exited with %d", status)
	}
	noise.Wait()

	b.radio("ana", noSound+gpioInput(pttLine, "ptt")).AwaitLine("msg=floor-granted")
	contains(b.t, b.Run(doctor), "The radio is running", "input 1 (ptt) ACTIVE", "[mcpttd]", "Nothing is wrong")

	b.Run("ip link set wlan0 up; iw dev wlan0 set power_save on; mcpttctl init --user ana --interface wlan0 --capture none -c /tmp/wifi.toml")
	contains(b.t, b.Run("! mcpttctl doctor -c /tmp/wifi.toml"), "no carrier", "iw dev wlan0 set power_save off")
}

func initForAUser(b board) {
	b.Start(`exec su nobody -c 'PATH=/usr/local/bin:$PATH; mkdir /tmp/home; cd /tmp/home
		mcpttctl init --user cy --interface lo --capture none --playback none && exec mcpttd -c mcpttd.toml'`).AwaitLine("link=up")
	contains(b.t, b.Run("mcpttctl doctor -c /tmp/home/mcpttd.toml"), "The radio is running")
}

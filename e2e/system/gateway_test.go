//go:build system

package system

import "strings"

func gatewayBesideARepeater(b board) {
	const carrierLine = pttLine
	ana := b.radio("ana", "capture = 'none'\nplayback = 'wav:ana.wav'\n"+gpioInput(carrierLine, "carrier")+
		gpioOutput(transmitLine, "keying")+"[gateway]\nguard = '5s'\n[timers.floor]\nt206 = '1h'\n")
	b.awaitInputs(ctl("ana"))
	b.keepTalking()
	b.AwaitDrives(transmitLine, true)

	// The repeater's carrier outlasts the transmission.
	b.press(carrierLine)
	b.Run(ctl("ben") + "ptt release")
	b.AwaitDrives(transmitLine, false)
	b.Run(ctl("ana") + "status")
	if log := ana.Output(); strings.Contains(log, "floor-granted") || strings.Contains(log, "floor-denied") {
		b.t.Fatalf("the gateway answered its own transmission:\n%s", log)
	}
	// One that is still there after the guard is another station.
	ana.AwaitLine("floor-granted")

	// The group's speech waits for that station, which is passed on again afterwards.
	b.Run(ctl("ben") + "group emergency; " + ctl("ben") + "ptt press")
	ana.AwaitLine("reason=pre-empted")
	b.Await("ben's voice", func() bool { return strings.Contains(b.Run(ctl("ana")+"status"), "Heard") })
	b.Run(ctl("ben") + "ptt release")
	ana.AwaitLine("floor-granted")
	if !b.Drives(transmitLine, false) {
		b.t.Fatal("the gateway transmitted onto a busy channel")
	}
	b.SetLine(carrierLine, false)
	b.AwaitDrives(transmitLine, true)
	b.AwaitDrives(transmitLine, false)
}

//go:build system

package system

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"mcpttd/internal/testrig/guest"
	"mcpttd/internal/tools/speech"
)

const serviceConfig = "/etc/mcpttd/mcpttd.toml"

// TestService follows one board from installing the package to purging it.
func TestService(t *testing.T) {
	t.Parallel()
	first, dir := release(t, "arm64.deb"), t.TempDir()
	run(t, filepath.Join(scratch, "export"), `make dist VERSION=1.0.0 TARGETS=arm64 DIST="$1"`, dir)
	machine := guest.Boot(t, guest.Options{Systemd: true, Steady: true})
	machine.WriteFile("/first.deb", readFile(t, first))
	machine.WriteFile("/next.deb", readFile(t, filepath.Join(dir, "mcpttd_1.0.0_arm64.deb")))

	runSubtests(t, machine, []subtest{
		{"it waits for an identity", installs},
		{"after init it is ready", becomesReady},
		{"it is hardened", isHardened},
		{"it leaves a real-time policy, or refuses to start", leavesRealTime},
		{"it carries a call through its devices", usesItsDevices},
		{"it reloads", reloads},
		{"it erases its keys", erasesKeys},
		{"a crash turns the transmit line off", crashStopsTransmitting},
		{"it never gives up", neverGivesUp},
		{"the watchdog restarts it", watchdogRestarts},
		{"an upgrade keeps configuration and state", upgrades},
		{"it works on a read-only root", readOnlyRoot},
		{"it is removed and purged", isRemoved},
	})
}

func (b board) property(name string) string {
	return strings.TrimSpace(b.Run("systemctl show --value -p " + name + " mcpttd"))
}

// journal follows the service's log from now on.
func (b board) journal() *guest.Process {
	p := b.Start("exec journalctl -f -n 1 -o cat -u mcpttd")
	p.NextLine()
	return p
}

// configure restarts the service with the file that init wrote, and more, for one subtest.
func (b board) configure(more string) {
	b.WriteFile(serviceConfig, append(b.ReadFile("/initial.toml"), more...))
	b.Run("systemctl restart mcpttd")
	b.t.Cleanup(func() { b.Run("cp /initial.toml " + serviceConfig) })
}

func installs(b board) {
	// Like Raspberry Pi OS's, the first rule takes its link away at the chip's next event.
	b.WriteFile("/etc/udev/rules.d/50-board.rules", []byte(`
KERNEL=="gpiochip0", PROGRAM!="/usr/bin/test -e /dev/gpiochip4", SYMLINK+="gpiochip4"
SUBSYSTEM=="gpio|hidraw|leds", RUN+="/bin/touch /run/disturbed"
`))
	ours, theirs := b.PlugKeyboard("pedal", keyF1).LED, b.PlugKeyboard("keyboard", keyF1).LED
	ours, theirs = "/sys/class/leds/"+ours+"/brightness", "/sys/class/leds/"+theirs+"/brightness"
	b.PlugCM108()
	b.Run("udevadm control --reload; udevadm trigger --settle /dev/gpiochip0; udevadm settle; rm /run/disturbed; chgrp video " + theirs)

	contains(b.t, b.Run("dpkg -i /first.deb"), "mcpttctl init")
	contains(b.t, b.Run("udevadm settle; test ! -e /run/disturbed; stat -L -c '%G %a' /dev/gpiochip4 /dev/hidraw0 "+ours+" "+theirs),
		"gpio 660\naudio 660\ngpio 664\nvideo 644\n")
	contains(b.t, b.Run("systemctl show mcpttd"), "ActiveState=inactive", "ConditionResult=no", "UnitFileState=enabled", "NRestarts=0")
	contains(b.t, b.Run("! mcpttctl doctor"), "mcpttctl init")
}

func becomesReady(b board) {
	b.Run(fmt.Sprintf(`umask 077
		mcpttctl init --user ana --interface lo --address %s --capture alsa:hw:Loopback,1,0 --playback alsa:hw:Loopback,0,1
		cp %s /initial.toml
		systemctl start mcpttd`, addresses["ana"], serviceConfig))
	contains(b.t, b.Run("mcpttctl doctor"), "The radio is running", "Nothing is wrong")
}

func isHardened(b board) {
	verdict := b.Run("systemd-analyze verify --man=no mcpttd.service; systemd-analyze security --threshold=29 mcpttd.service")
	b.t.Log(verdict[strings.LastIndex(verdict, "Overall"):])
	process := "/proc/" + b.property("MainPID")
	contains(b.t, b.Run("cat "+process+"/status; stat -c %U "+process+"; cut -d ' ' -f 19 "+process+"/stat"),
		"CapEff:\t0000000000000000\n", "Seccomp:\t2\n", "\nmcpttd\n-15\n")
}

func usesItsDevices(b board) {
	buttons, pedal := b.pttButtons()
	b.configure(gpioInput(pttLine, "ptt") + pedalInput + cm108Input +
		fmt.Sprintf("[[output]]\ndriver = 'led'\ndevice = %q\nsignal = 'transmit'\n", pedal.LED))
	b.awaitInputs("mcpttctl ")
	log := b.journal()
	b.speakInto(log, b.radio("ben", recordsToFile), speech.Sentence(b.t, 0))
	for _, set := range buttons {
		pedal.AwaitLit(false)
		set(true)
		log.AwaitLine("msg=floor-granted")
		pedal.AwaitLit(true)
		set(false)
	}
}

func reloads(b board) {
	b.configure("")
	log, process := b.journal(), b.property("MainPID")
	b.Run("mcpttctl group call")
	log.AwaitLine("msg=call-started")

	b.Run(`printf '[[group]]\nid = "sip:medics@example.org"\naddress = "239.77.0.2"\n' >>` + serviceConfig + "; systemctl reload mcpttd")
	log.AwaitLine("msg=reloaded")
	b.Run("echo 'volum = 3' >>" + serviceConfig + "; ! systemctl reload mcpttd")
	log.AwaitLine("volum: unknown")

	contains(b.t, b.Run("mcpttctl status"), "medics", "in call")
	if b.property("MainPID") != process {
		b.t.Error("the radio was restarted")
	}
}

func erasesKeys(b board) {
	const file = "/var/lib/mcpttd/crew.keys"
	b.Run("mcpttctl keys new-group " + file + `; echo 'keys = "` + file + `"' >>` + serviceConfig)
	contains(b.t, b.Run("! mcpttctl doctor"), "chown mcpttd: "+file)
	b.Run("chown mcpttd: " + file)
	b.configure(fmt.Sprintf("keys = %q\n", file))
	b.Run("mcpttctl keys erase; test ! -e " + file)
}

func crashStopsTransmitting(b board) {
	cm108 := b.PlugCM108()
	b.configure(cm108TransmitLine)
	b.keepTalking()
	cm108.AwaitPin(3, true)
	// With this file the radio cannot start again, which would release the pin too.
	b.Run("echo 'half an edit' >" + serviceConfig + "; kill -KILL " + b.property("MainPID"))
	cm108.AwaitPin(3, false)
}

func neverGivesUp(b board) {
	b.configure("")
	log := b.journal()
	b.Run("echo 'half an edit' >" + serviceConfig + "; kill -KILL " + b.property("MainPID"))
	log.AwaitLine("restart counter is at 7") // By default systemd stops after 5 starts.
	b.Run("cp /initial.toml " + serviceConfig)
	log.AwaitLine("radio started")
}

func watchdogRestarts(b board) {
	b.configure("")
	fed := b.property("WatchdogTimestampMonotonic")
	b.Await("the radio to feed the watchdog", func() bool { return b.Run("sleep 1") == "" && b.property("WatchdogTimestampMonotonic") != fed })
	log := b.journal()
	b.Run("kill -STOP " + b.property("MainPID"))
	log.AwaitLine("Watchdog timeout")
	log.AwaitLine("radio started")
	contains(b.t, b.Run("mcpttctl status"), "sip:ana@example.org")
}

func upgrades(b board) {
	b.configure("# the operator's own\n")
	before := string(b.ReadFile(serviceConfig))
	b.Run("mcpttctl volume 70; dpkg -i /next.deb")
	contains(b.t, b.Run("mcpttctl status --json"), `"1.0.0"`)
	contains(b.t, b.Run("mcpttctl volume"), "70")
	if after := string(b.ReadFile(serviceConfig)); after != before {
		b.t.Errorf("the configuration is now:\n%s", after)
	}
}

func readOnlyRoot(b board) {
	b.configure(gpioInput(pttLine, "ptt"))
	b.Run("systemctl stop mcpttd; mount -o remount,ro /")
	defer b.Run("mount -o remount,rw /")
	b.Run("systemctl start mcpttd; ! touch /var/lib/mcpttd/file")
	b.Run("mount -t tmpfs tmpfs /tmp") // for the test's own files
	b.Await("a warning", func() bool { return strings.Contains(b.Run("mcpttctl status"), "read-only file system") })
	b.speakInto(b.journal(), b.radio("ben", recordsToFile), speech.Sentence(b.t, 1))
}

func isRemoved(b board) {
	b.Run("dpkg -r mcpttd; test -e " + serviceConfig + "; ! systemctl is-active mcpttd")
	if left := b.Run("dpkg -P mcpttd >/dev/null 2>&1 && find /etc /usr /var/lib -name '*mcptt*'"); left != "" {
		b.t.Errorf("a purge left:\n%s", left)
	}
}

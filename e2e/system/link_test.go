//go:build system

package system

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/testrig/guest"
	"mcpttd/internal/tools/speech"
)

const (
	linkScript = "/usr/lib/mcpttd/mcpttd-link"
	linkUnit   = "mcpttd-link@wlan0"
	linkFile   = "/etc/mcpttd/link.conf"
	// This saves the scan for a cell. Simulated adapters share one clock, so their cells would never merge.
	oneCell = "bssid = 02:77:00:00:00:01\n"
)

// TestLinkService follows the link from installing the package to purging it.
func TestLinkService(t *testing.T) {
	t.Parallel()
	export := t.TempDir() // The whole release would take four times as long to build.
	run(t, checkout, copySource+`; make -C "$1" dist VERSION=1.0.0 TARGETS=arm64`, export)
	machine := guest.Boot(t, guest.Options{Systemd: true, WiFi: true, Packages: []string{"iw", "iproute2", "batctl", "network-manager", "wpasupplicant"}})
	machine.WriteFile("/mcpttd.deb", readFile(t, filepath.Join(export, "dist/mcpttd_1.0.0_arm64.deb")))
	machine.Run("dpkg -i /mcpttd.deb; mkdir -p /etc/mcpttd")

	runSubtests(t, machine, []subtest{
		{"it refuses bad settings and touches nothing", linkRefuses},
		{"it leaves alone an adapter that wpa_supplicant will not give up", linkSparesAHeldAdapter},
		{"it sleeps until something changes, and cleans up through a second signal", linkSleepsAndCleansUp},
		{"it takes the adapter from NetworkManager, keeps it and gives it back", linkUnderNetworkManager},
		{"it starts when the adapter appears", linkFollowsItsAdapter},
		{"a folder on the boot partition becomes the radio", bootInstallsAFolder},
		{"it is purged", linkIsPurged},
	})
}

func linkSettings(mode string, host int) string {
	return fmt.Sprintf("mode = %s\nname = \"north crew\"\nchannel = 11 # quiet here\naddress = 10.77.0.%d/24\n", mode, host)
}

// awaitOutput waits until a script prints some text.
func (b board) awaitOutput(script, text string) {
	b.t.Helper()
	b.Await(fmt.Sprintf("%q from %s", text, script), func() bool {
		// The pause lets the guest's clock run, which emulated work holds back.
		return strings.Contains(b.Run(script+" || true"), text) || b.Run("sleep 0.5") != ""
	})
}

func linkRefuses(b board) {
	contains(b.t, b.Run("! systemctl start "+linkUnit+"; systemctl show "+linkUnit), "UnitFileState=disabled", "ActiveState=failed")
	contains(b.t, b.Run("! "+linkScript+" wlan0"), "copy link.conf")
	for lines, want := range map[string]string{
		"chanel = 1":                        `unknown setting "chanel"`,
		"mode = adhoc":                      "ibss, mesh or batman",
		"name =":                            `name is ""`,
		`name = "crew #1`:                   "one pair of quotes",
		"channel = six":                     "a number",
		"address = 10.77.0.1":               "prefix length",
		"address = 10.7.0.300/8":            "prefix length",
		"address = 239.77.0.1/24":           "must be a host's",
		"address = 10.77.0.0/24":            "must be a host's",
		"address = 10.77.0.127/25":          "must be a host's",
		"multicast_rate = 7":                "Mbit/s",
		"channel = 36\nmulticast_rate = 11": "on a 5 GHz channel",
		"bssid = 02:77":                     "MAC address",
	} {
		b.WriteFile(linkFile, []byte(linkSettings("ibss", 1)+lines))
		contains(b.t, b.Run(linkScript+" wlan0 || echo status $?"), want, "status 78")
	}
	b.WriteFile(linkFile, []byte(linkSettings("ibss", 1)+"channel = 52"))
	contains(b.t, b.Run("! "+linkScript+" wlan0"), "may not start a network on channel 52")
	b.WriteFile(linkFile, []byte(linkSettings("ibss", 1)))
	contains(b.t, b.Run("! "+linkScript+" lo"), "not a Wi-Fi interface")
	const block = " | tee /sys/class/net/wlan0/phy80211/rfkill*/soft; "
	contains(b.t, b.Run("echo 1"+block+linkScript+" wlan0 || echo 0"+block), "do_wifi_country", "nmcli radio wifi on")
	contains(b.t, b.Run("iw dev wlan0 info"), "type managed")
}

// linkWithStub returns a command that runs the link's script with another script in place of a program.
func (b board) linkWithStub(program, script string) string {
	b.Run("rm -rf /stubs; mkdir /stubs")
	b.WriteFile("/stubs/"+program, []byte("#!/bin/sh\n"+script))
	b.Run("chmod +x /stubs/" + program)
	return "env PATH=/stubs:$PATH " + linkScript + " wlan0"
}

const noNetworkManagerOverride = "test ! -e /run/NetworkManager/conf.d/mcpttd-link-wlan0.conf"

func linkSparesAHeldAdapter(b board) {
	b.WriteFile(linkFile, []byte(linkSettings("ibss", 1)))
	b.Run("ip link set wlan0 up; ip address add 10.77.0.1/24 dev wlan0")
	defer b.Run("ip address flush dev wlan0; ip link set wlan0 down")
	contains(b.t, b.Run("! "+b.linkWithStub("wpa_cli", "echo PONG")), "will not let go")
	contains(b.t, b.Run(noNetworkManagerOverride+"; ip address show wlan0"), ",UP", "10.77.0.1/24")
}

func linkSleepsAndCleansUp(b board) {
	b.WriteFile(linkFile, []byte(linkSettings("MESH", 1)+`name = "crew #1" # not the first crew`))
	// This iw logs its calls, and signals the script in the middle of its cleanup.
	link := b.Start("exec " + b.linkWithStub("iw", `echo "$*" >>/stubs/log
		[ "$*" != "dev wlan0 set type managed" ] || kill $PPID
		PATH=${PATH#*:} exec iw "$@"`))
	link.AwaitLine(`has joined "crew #1" (mesh`)
	b.Await("11 s without a check", func() bool { return b.Run(": >/stubs/log; sleep 11; cat /stubs/log") == "" })

	// The check that comes each minute would be too late for this.
	b.Run(`ip address del 10.77.0.1/24 dev wlan0
		for second in $(seq 20); do ! ip address show wlan0 | grep 10.77.0.1/24 || exit 0; sleep 1; done; exit 1`)

	link.Signal(syscall.SIGTERM)
	if status := link.Wait(); status != 0 {
		b.t.Errorf("the link exited with %d", status)
	}
	contains(b.t, b.Run(noNetworkManagerOverride+"; iw dev wlan0 info"), "type managed")
}

func linkUnderNetworkManager(b board) {
	const state = "nmcli -g GENERAL.STATE device show wlan0"
	const adapter = "iw dev | sed -n '/^phy#0/,/^phy#/p'"
	b.WriteFile(linkFile, append(b.ReadFile("/usr/share/mcpttd/examples/link.conf"), oneCell...))
	// wpa_supplicant gives only its first adapter a P2P device.
	b.WriteFile("/etc/NetworkManager/conf.d/one.conf", []byte("[keyfile]\nunmanaged-devices=interface-name:wlan1;interface-name:wlan2\n"))
	b.Run(`echo netdev:x:900: >>/etc/group; rm -r /var/run; ln -s /run /var/run # as Debian's package scripts would
		iw phy phy1 interface add bystander type __p2pdev
		systemctl start dbus wpa_supplicant NetworkManager`)
	defer b.Run("systemctl stop NetworkManager wpa_supplicant")
	b.awaitOutput(adapter, "P2P-device")
	joined := func() {
		b.t.Helper()
		b.awaitOutput("ip address show wlan0 up", "inet6 fe80:")
		b.awaitOutput("ip address show wlan0 up", "10.77.0.1/24")
		got := b.Run(adapter + "; " + state + "; ! wpa_cli -i wlan0 ping")
		contains(b.t, got, "type IBSS", "ssid crew", "channel 6 ", "unmanaged")
		if strings.Contains(got, "P2P-device") {
			b.t.Fatalf("brcmfmac would have refused IBSS:\n%s", got)
		}
	}
	b.Run("systemctl enable --now " + linkUnit + "; systemctl restart NetworkManager")
	joined()

	b.Run("iw phy phy0 interface add left-behind type __p2pdev; ip link set wlan0 down")
	joined()
	contains(b.t, b.Run("iw dev"), "P2P-device") // the bystander

	b.Run("systemctl stop " + linkUnit)
	b.awaitOutput(state, "disconnected")
	contains(b.t, b.Run(adapter+"; ! ip address show wlan0 | grep 10.77"), "type managed")
}

func linkFollowsItsAdapter(b board) {
	b.WriteFile(linkFile, []byte(linkSettings("batman", 1)))
	b.Run("systemctl start " + linkUnit + "; ip link show bat0; ip netns add away; iw phy phy0 set netns name away")
	defer b.Run("systemctl stop " + linkUnit)
	b.awaitOutput("systemctl is-active "+linkUnit, "inactive")
	b.Run("! ip link show bat0 || exit; ip netns exec away iw phy phy0 set netns 1")
	b.awaitOutput("ip address show bat0", "10.77.0.1/24")
}

func linkIsPurged(b board) {
	b.Run("systemctl start " + linkUnit + "; dpkg -P mcpttd")
	contains(b.t, b.Run("iw dev wlan0 info; ! ip link show bat0"), "type managed")
	if left := b.Run("find /etc /usr/lib /run/NetworkManager -name '*mcpttd-*'"); left != "" {
		b.t.Errorf("a purge left:\n%s", left)
	}
}

// The hosts stand in a row, each with the adapter of its index.
var hosts = []string{"ana", "ben", "cy"}

func on(host string) string { return "ip netns exec " + host + " " }

func TestLinkCarriesCalls(t *testing.T) {
	t.Parallel()
	b := guest.Boot(t, guest.Options{Steady: true, WiFi: true,
		Programs: []string{"mcpttd/cmd/mcpttd", "mcpttd/cmd/mcpttctl"}, Packages: []string{"iw", "iproute2", "batctl", "tcpdump"}})
	b.WriteFile("/mcpttd-link", readFile(t, filepath.Join(checkout, "systemd/mcpttd-link")))
	b.Run("chmod +x /mcpttd-link; mount -t debugfs none /sys/kernel/debug; mount -t tmpfs none /run; ip link set hwsim0 up")
	// Adapters hear each other if their masks share a bit, so ana and cy do not.
	for i, mask := range []int{1, 3, 2} {
		b.Run(fmt.Sprintf(`echo %[3]d >/sys/kernel/debug/ieee80211/phy%[1]d/hwsim/group
			ip netns add %[2]s; iw phy phy%[1]d set netns name %[2]s`, i, hosts[i], mask))
	}
	runSubtests(t, b, []subtest{
		{"over one hop of IBSS", callOverIBSS},
		{"over two hops of 802.11s", callOverMesh},
		{"over two hops of batman-adv", callOverBatman},
	})
}

// joinAll runs the link on the first n hosts, until each has its neighbours and no more.
func (b board) joinAll(n int, mode, more string) {
	for i, host := range hosts[:n] {
		// As Windows would save it.
		b.WriteFile("/tmp/"+host+".conf", []byte("\uFEFF"+strings.ReplaceAll(linkSettings(mode, i+1)+more, "\n", "\r\n")))
		link := b.Start(fmt.Sprintf("exec %s/mcpttd-link wlan%d /tmp/%s.conf", on(host), i, host))
		b.t.Cleanup(func() {
			link.Signal(syscall.SIGTERM)
			if status := link.Wait(); status != 0 {
				b.t.Errorf("the link exited with %d", status)
			}
		})
		link.AwaitLine("has joined")
		b.awaitOutput(fmt.Sprintf("%sip link show wlan%d", on(host), i), "LOWER_UP")
	}
	b.awaitOutput(on("ben")+"iw dev wlan1 station dump | grep -c 'authorized:.*yes'", fmt.Sprint(n-1))
}

// callers starts the radios of ana and another host, as an ordinary user. It returns the other's log.
func (b board) callers(anaLink, other, otherLink string) (log *guest.Process) {
	for _, r := range [][2]string{{"ana", anaLink}, {other, otherLink}} {
		log = b.Start(fmt.Sprintf(`cd /tmp; rm -rf %[1]s.toml %[1]s.wav
			exec %[3]s setpriv --reuid nobody --regid nogroup --clear-groups sh -ec '
			mcpttctl init -c %[1]s.toml --user %[1]s --interface %[2]s --capture none --playback wav:%[1]s.wav
			printf "[link.dscp]\nbasic = 48\n" >>%[1]s.toml # as the guide advises for batman-adv
			exec mcpttd -c %[1]s.toml'`, r[0], r[1], on(r[0])))
		log.AwaitLine("link=up")
	}
	return log
}

// call has ana speak to the other host, and records the air.
func (b board) call(other string, log *guest.Process) {
	air := b.Start("exec tcpdump -Z root -U --immediate-mode -i hwsim0 -w /tmp/air.pcap")
	air.AwaitLine("listening")
	said := speech.Sentence(b.t, 0)
	b.WriteFile("/tmp/said.wav", asWAV(b.t, said))
	b.Run(ctl("ana") + "group call")
	log.AwaitLine("msg=call-started")
	b.Run(ctl("ana") + "say /tmp/said.wav")
	log.AwaitLine("msg=burst")
	expectSpeech(b.t, said, fromWAV(b.t, b.ReadFile("/tmp/"+other+".wav")))
	contains(b.t, b.Run(on("ana")+"iw dev wlan0 station dump | grep -c ^Station"), "1\n")
	if status := b.Run(ctl("ana") + "status"); strings.Contains(status, "power") {
		b.t.Errorf("a false warning:\n%s", status)
	}

	air.Signal(syscall.SIGINT)
	air.Wait()
	contains(b.t, b.Run("mcpttctl decode /tmp/air.pcap"), "GROUP CALL ANNOUNCEMENT", "Floor Request")
}

// onAir lists the recorded frames that match a tshark filter.
func (b board) onAir(filter string) string {
	dir := b.t.TempDir()
	must(b.t, os.WriteFile(filepath.Join(dir, "air.pcap"), b.ReadFile("/tmp/air.pcap"), 0o600))
	return run(b.t, dir, `tshark -r air.pcap -Y "$1" 2>log || { cat log; exit 1; }`, filter)
}

func (b board) expectOnAir(filter string) {
	b.t.Helper()
	if n := strings.Count(b.onAir(filter), "\n"); n < leastVoiceFrames {
		b.t.Errorf("only %d frames match %s", n, filter)
	}
}

// relayed matches ana's voice as ben's adapter sends it on.
const relayed = "udp.dstport == 5004 && ip.src == 10.77.0.1 && wlan.ta == 02:00:00:00:01:00"

// leastVoiceFrames is two seconds of speech.
const leastVoiceFrames = 100

func callOverIBSS(b board) {
	b.joinAll(2, "ibss", "")
	b.call("ben", b.callers("wlan0", "ben", "wlan1"))
}

func callOverMesh(b board) {
	b.joinAll(3, "mesh", "multicast_rate = 12\n")
	b.call("cy", b.callers("wlan0", "cy", "wlan2"))
	b.expectOnAir(relayed + " && radiotap.datarate == 12")
}

func callOverBatman(b board) {
	b.joinAll(3, "batman", oneCell)
	log := b.callers("bat0", "cy", "bat0")
	// batman-adv forwards a group only to the listeners that it has heard of.
	for _, host := range []string{"ana", "cy"} {
		b.awaitOutput(on(host)+"batctl transglobal", "01:00:5e:4d:00:01")
	}
	// prio has the bands of pfifo_fast, and counts what each has sent.
	b.Run(on("ana") + "tc qdisc add dev bat0 root handle 1: prio")
	b.call("cy", log)
	b.expectOnAir(relayed + " && wlan.qos.priority == 6")
	if b.onAir("udp.dstport == 8809 && udp.payload[0] == 01") == "" {
		b.t.Error("the call's probes, which were its first packets, never left")
	}
	if others := b.onAir("udp.dstport != 9 && !(wlan.qos.priority >= 6)"); others != "" {
		b.t.Errorf("outside Wi-Fi's voice class:\n%s", others)
	}
	var bytes, packets int
	topBand := b.Run(on("ana") + "tc -s class show dev bat0 classid 1:1 | grep Sent")
	if _, err := fmt.Sscanf(topBand, " Sent %d bytes %d pkt", &bytes, &packets); err != nil || packets < leastVoiceFrames {
		b.t.Errorf("the speech was not in the top band: %s", topBand)
	}
}

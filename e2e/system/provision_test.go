//go:build system

package system

import (
	"os"
	"path/filepath"
	"strings"
	"time"

	"mcpttd/internal/tools/provision"
)

const (
	bootPartition = "/boot/firmware"
	installReport = bootPartition + "/mcpttd-install.txt"
)

const wifiFleet = `
[wifi]
name = "north's crew #1"
bssid = "02:77:00:00:00:01"
[radio.audio]
capture = "none"
playback = "wav:speaker.wav"
[[user]]
id = "sip:ana@example.org"
[[user]]
id = "sip:ben@example.org"
adapter = "wlan1"
[[group]]
id = "sip:crew@example.org"
members = ["ana", "ben"]
`

// copyToCard copies a provisioned folder to the boot partition.
func (b board) copyToCard(folder string) {
	entries, err := os.ReadDir(folder)
	must(b.t, err)
	to := filepath.Join(bootPartition, filepath.Base(folder))
	b.Run("mkdir -p " + to)
	for _, e := range entries {
		b.WriteFile(filepath.Join(to, e.Name()), readFile(b.t, filepath.Join(folder, e.Name())))
	}
}

// boot has systemd start again all that a boot does, in the same order. The
// guest's root is in memory, and would not outlast a real one.
func (b board) boot() {
	b.Run("systemctl stop mcpttd 'mcpttd-link@*'; systemctl start multi-user.target sys-subsystem-net-devices-wlan0.device")
}

func (b board) awaitRadio(user, adapter, address string) {
	b.t.Helper()
	b.awaitOutput("mcpttctl status --json | tr -d ' '", `"link":"up"`)
	contains(b.t, b.Run("mcpttctl status; iw dev "+adapter+" info; ip address show "+adapter), user, "type IBSS", "ssid north's crew #1", address)
}

func bootInstallsAFolder(b board) {
	dir := b.t.TempDir()
	must(b.t, os.WriteFile(filepath.Join(dir, "fleet.toml"), []byte(wifiFleet), 0o600))
	_, err := provision.Run(filepath.Join(dir, "fleet.toml"), dir, time.Now())
	must(b.t, err)
	b.Run(`systemctl disable --now ` + linkUnit + `; rm -f ` + linkFile + `
		truncate -s 8M /card; busybox mkdosfs /card; mkdir -p ` + bootPartition + `; mount -o loop -t vfat /card ` + bootPartition)
	const secretsOnCard = "sync; grep -a -c 'gmk = \\|ssk = ' /card || true"

	b.copyToCard(filepath.Join(dir, "ana"))
	if b.Run(secretsOnCard) == "0\n" {
		b.t.Fatal("the test cannot see the secrets on the card")
	}
	b.boot()
	contains(b.t, b.Run("cat "+installReport), "Installed sip:ana@example.org")
	b.awaitRadio("sip:ana@example.org", "wlan0", "10.77.0.1/16")
	if left := b.Run("ls -A " + bootPartition + "; " + secretsOnCard); left != "mcpttd-install.txt\n0\n" {
		b.t.Errorf("left on the card:\n%s", left)
	}
	contains(b.t, b.Run("cd /var/lib/mcpttd; stat -c '%U %a' /etc/mcpttd/* provisioned-* provisioned-*/*"),
		"root 644\nroot 644\nmcpttd 700\nmcpttd 600\nmcpttd 600\n")
	b.Run("mcpttctl group call")
	b.awaitOutput("mcpttctl status", "protected")

	b.copyToCard(filepath.Join(dir, "ben"))
	b.Run("truncate -s 100 " + bootPartition + "/ben/identity.keys")
	b.boot()
	contains(b.t, b.Run("cat "+installReport+"; journalctl -u mcpttd-install"), "NOT INSTALLED", bootPartition+"/ben/identity.keys", "mcpttctl: NOT INSTALLED")
	b.awaitRadio("sip:ana@example.org", "wlan0", "10.77.0.1/16")

	b.copyToCard(filepath.Join(dir, "ben"))
	b.boot()
	b.awaitRadio("sip:ben@example.org", "wlan1", "10.77.0.2/16")
	b.awaitOutput("iw dev wlan0 info", "type managed")
	if enabled := b.Run("ls /etc/systemd/system/*.wants"); strings.Contains(enabled, linkUnit) {
		b.t.Errorf("the former link is still enabled:\n%s", enabled)
	}
	b.Run("mcpttctl keys erase; ! grep -r 'gmk = ' /var/lib/mcpttd /etc/mcpttd")
	b.Run("systemctl stop mcpttd-link@wlan1; umount " + bootPartition)
	b.WriteFile(linkFile, []byte(linkSettings("batman", 1)))
}

//go:build system

package guest

import (
	"strings"
	"testing"
)

// This test of hal/sidelink is here because that package's own tests run with
// no network, and so could not fetch the guest.
func TestSidelinkDetectsPowerSavingWithoutPrivilege(t *testing.T) {
	g := Boot(t, Options{WiFi: true, Programs: []string{"mcpttd/hal/sidelink/testdata/wireless"}})
	const report = "; su nobody -c /usr/local/bin/wireless"
	const reset = "ip link set wlan0 down; iw wlan0 set type managed; iw wlan0 set power_save on; "
	const mesh = "iw wlan0 set type mp; ip link set wlan0 up; iw wlan0 mesh join crew freq 2437"
	g.Run("iw wlan1 set power_save off; iw wlan2 set power_save off")
	for settings, sleeps := range map[string]bool{
		"ip link set wlan0 up":          true,
		"iw wlan0 set type ibss":        false,
		"iw wlan0 set type __ap":        false,
		mesh:                            false,
		mesh + " mesh_power_mode=light": true,
		mesh + " mesh_power_mode=deep":  true,
	} {
		got := g.Run(reset + settings + report)
		if strings.HasPrefix(got, "wlan0 ") != sleeps {
			t.Errorf("after %s: got %q", settings, got)
		} else if sleeps {
			remedy := strings.Split(got, "`")[1]
			if got := g.Run(remedy + report); got != "" {
				t.Errorf("after %s and %s: got %q", settings, remedy, got)
			}
		}
	}
}

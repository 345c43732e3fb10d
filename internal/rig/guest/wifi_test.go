//go:build system

package guest

import "testing"

// This test of hal/sidelink is here because that package's own tests run with
// no network, and so could not fetch the guest.
func TestSidelinkDetectsPowerSavingWithoutPrivilege(t *testing.T) {
	g := Boot(t, Options{WiFi: true, Programs: []string{"mcpttd/hal/sidelink/testdata/wireless"}})
	for settings, want := range map[string]string{
		"iw wlan0 set power_save on; iw wlan1 set power_save off": "wlan0 true\nwlan1 false\n",
		"iw wlan0 set power_save off; iw wlan1 set power_save on": "wlan0 false\nwlan1 true\n",
	} {
		if got := g.Run(settings + "; su nobody -c /usr/local/bin/wireless"); got != want {
			t.Errorf("after %s: got %q", settings, got)
		}
	}
}

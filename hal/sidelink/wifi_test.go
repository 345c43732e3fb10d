package sidelink

import (
	"testing"

	"golang.org/x/sys/unix"
)

// The guest tests the other modes on a real kernel, but has no brcmfmac.
func TestAdHocSleepsOnlyWhereFirmwareIsToldTo(t *testing.T) {
	for driver, want := range map[string]bool{"brcmfmac": true, "ath9k_htc": false} {
		if got := obeysPowerSave(unix.NL80211_IFTYPE_ADHOC, driver); got != want {
			t.Errorf("%s: got %t", driver, got)
		}
	}
}

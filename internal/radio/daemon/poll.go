package daemon

import (
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/transport"
)

// This file looks, now and then, for the faults that no event announces.

// A poll costs some 30 wake-ups, so it comes only as often as there is something to find.
const (
	pollSoon        = 3 * time.Second          // while a fault stands that the user may be mending
	pollBeforeLapse = briefWarningTime * 2 / 3 // while one stands that would lapse
	pollKernel      = 2 * time.Minute          // on Wi-Fi, or with a reverse path filter
	pollDates       = 15 * time.Minute
)

type poll struct {
	timer        *time.Timer
	fromSettings []warningID
	filtered     uint64 // the kernel's count when it was last read
	filteredAt   time.Time
	filters      bool
}

// pollNow reads the kernel away from the loop.
func (d *daemon) pollNow() {
	if d.poll.timer != nil {
		d.poll.timer.Stop()
	}
	go func() {
		link := d.network.Interface()
		d.post(func() { d.polled(link) })
	}()
}

func (d *daemon) polled(link transport.Interface) {
	d.warnIf(link.PowerSave, warningID{code: api.WarnPowerSave}, PowerSaveProblem(link))
	d.checkReversePath()
	d.checkSettings()
	switch {
	case d.retrySends() || link.PowerSave:
		d.pollAfter(pollSoon)
	case d.health.active(reversePathWarning):
		d.pollAfter(pollBeforeLapse)
	case link.Wireless || d.poll.filters:
		d.pollAfter(pollKernel)
	default:
		d.pollAfter(pollDates)
	}
}

func (d *daemon) pollAfter(wait time.Duration) {
	if d.poll.timer != nil {
		d.poll.timer.Stop()
	}
	d.poll.timer = time.AfterFunc(wait, func() { d.post(d.pollNow) })
}

// checkSettings raises and clears the warnings that follow from the settings and the date.
func (d *daemon) checkSettings() {
	var found []warningID
	for _, f := range d.settings.warnings(time.Now()) {
		d.warnIf(true, f.id, f.text)
		found = append(found, f.id)
	}
	for _, old := range d.poll.fromSettings {
		if !slices.Contains(found, old) {
			d.warn(old, nil)
		}
	}
	d.poll.fromSettings = found
}

// PowerSaveProblem describes an interface's Wi-Fi power saving, with its remedy.
func PowerSaveProblem(i transport.Interface) string {
	return i.Name + " saves power, which delays and drops voice; " + i.PowerSaveRemedy()
}

// checkReversePath warns if the kernel's filter has dropped more packets. It looks once a second at most.
func (d *daemon) checkReversePath() {
	s, name := &d.poll, d.settings.cfg.Link.Interface
	if time.Since(s.filteredAt) < time.Second {
		return
	}
	filtered, filters := d.network.ReversePathDrops()
	if filters && !s.filteredAt.IsZero() && filtered > s.filtered {
		d.warnBriefly(reversePathWarning, fmt.Errorf(
			"the kernel drops packets from addresses that it has no route back to, so radios in another subnet are not heard; "+
				"give every radio an address in one subnet, or run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`", name))
	}
	s.filtered, s.filteredAt, s.filters = filtered, time.Now(), filters
}

package daemon

import (
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/radio/transport"
)

// This file looks, now and then, for the faults that no event announces.

// A poll costs some 30 wake-ups, so it comes only as often as there is something to find.
const (
	pollSoon        = 3 * time.Second          // during a fault that the user may be mending
	pollBeforeLapse = briefWarningTime * 2 / 3 // during one whose warning would lapse
	pollKernel      = 2 * time.Minute          // on Wi-Fi, or with a reverse path filter
	pollDates       = 15 * time.Minute         // for keys that expire

	// powerSaveWatch is how long power saving is polled at pollSoon. Many boards are left with it on.
	powerSaveWatch = time.Minute
)

type poll struct {
	timer        *time.Timer
	fromSettings []warningID

	powerSaveSince, powerSaveReadAt time.Time

	reversePathDrops  uint64 // the kernel's count when it was last read
	reversePathReadAt time.Time
	reversePathFilter bool
}

// pollNow reads the interface away from the loop, since the kernel may be slow to answer.
func (d *daemon) pollNow() {
	go func() {
		link := d.sidelink.Interface()
		d.post(func() { d.polled(link) })
	}()
}

func (d *daemon) polled(link transport.Interface) {
	d.checkPowerSave(link)
	d.checkReversePath()
	d.checkSettings()
	stillRefused := d.retrySends()
	switch {
	case stillRefused, link.PowerSave && time.Since(d.poll.powerSaveSince) < powerSaveWatch:
		d.pollAfter(pollSoon)
	case d.health.active(reversePathWarning):
		d.pollAfter(pollBeforeLapse)
	case link.Wireless || d.poll.reversePathFilter:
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

func (d *daemon) checkPowerSave(link transport.Interface) {
	d.poll.powerSaveReadAt = time.Now()
	if link.PowerSave && !d.health.active(powerSaveWarning) {
		d.poll.powerSaveSince = time.Now()
	}
	d.warnIf(link.PowerSave, powerSaveWarning, PowerSaveProblem(link))
}

// powerSaveStale reports whether the warning of power saving may have outlived its cause.
func (d *daemon) powerSaveStale() bool {
	return d.health.active(powerSaveWarning) && time.Since(d.poll.powerSaveReadAt) > pollSoon
}

// PowerSaveProblem describes an interface's Wi-Fi power saving, with its remedy.
func PowerSaveProblem(i transport.Interface) string {
	return i.Name + " saves power, which delays and drops voice; " + i.PowerSaveRemedy()
}

// checkReversePath warns if the kernel's filter has dropped more packets. It looks once a second at most.
func (d *daemon) checkReversePath() {
	p, name := &d.poll, d.settings.cfg.Link.Interface
	if time.Since(p.reversePathReadAt) < time.Second {
		return
	}
	drops, filtering := d.sidelink.ReversePathDrops()
	if filtering && !p.reversePathReadAt.IsZero() && drops > p.reversePathDrops {
		d.warnBriefly(reversePathWarning, fmt.Errorf(
			"the kernel drops packets from addresses that it has no route back to, so radios in another subnet are not heard; "+
				"give every radio an address in one subnet, or run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`", name))
	}
	p.reversePathDrops, p.reversePathReadAt, p.reversePathFilter = drops, time.Now(), filtering
}

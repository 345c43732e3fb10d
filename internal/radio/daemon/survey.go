package daemon

import (
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/transport"
)

// This file looks, now and then, for the faults that no event announces.

// A survey costs some 30 wake-ups, so it comes only as often as there is something to find.
const (
	surveySoon   = 3 * time.Second      // while a fault stands that the user may be mending
	surveyAgain  = briefWarning * 2 / 3 // while one stands that would lapse
	surveyKernel = 2 * time.Minute      // on Wi-Fi, or with a reverse path filter
	surveyDates  = 15 * time.Minute
)

type survey struct {
	timer      *time.Timer
	foreseen   []source
	filtered   uint64 // the kernel's count when it was last read
	filteredAt time.Time
	filters    bool
}

// surveyNow reads the kernel away from the loop.
func (d *daemon) surveyNow() {
	if d.survey.timer != nil {
		d.survey.timer.Stop()
	}
	go func() {
		link := d.network.Interface()
		d.post(func() { d.surveyed(link) })
	}()
}

func (d *daemon) surveyed(link transport.Interface) {
	d.warnIf(link.PowerSave, source{code: api.WarnPowerSave}, PowerSaveProblem(link))
	d.checkReversePath()
	d.foresee()
	switch {
	case d.retrySends() || link.PowerSave:
		d.surveyAfter(surveySoon)
	case d.health.stands(sourceReversePath):
		d.surveyAfter(surveyAgain)
	case link.Wireless || d.survey.filters:
		d.surveyAfter(surveyKernel)
	default:
		d.surveyAfter(surveyDates)
	}
}

func (d *daemon) surveyAfter(wait time.Duration) {
	if d.survey.timer != nil {
		d.survey.timer.Stop()
	}
	d.survey.timer = time.AfterFunc(wait, func() { d.post(d.surveyNow) })
}

// foresee keeps up the warnings that follow from the settings and the date.
func (d *daemon) foresee() {
	var found []source
	for _, f := range d.settings.foresee(time.Now()) {
		d.warnIf(true, f.source, f.text)
		found = append(found, f.source)
	}
	for _, old := range d.survey.foreseen {
		if !slices.Contains(found, old) {
			d.warn(old, nil)
		}
	}
	d.survey.foreseen = found
}

// PowerSaveProblem describes an interface's Wi-Fi power saving, with its remedy.
func PowerSaveProblem(i transport.Interface) string {
	return i.Name + " saves power, which delays and drops voice; " + i.PowerSaveRemedy()
}

// checkReversePath warns if the kernel's filter has dropped more packets. It looks once a second at most.
func (d *daemon) checkReversePath() {
	s, name := &d.survey, d.settings.cfg.Link.Interface
	if time.Since(s.filteredAt) < time.Second {
		return
	}
	filtered, filters := d.network.ReversePathDrops()
	if filters && !s.filteredAt.IsZero() && filtered > s.filtered {
		d.warnBriefly(sourceReversePath, fmt.Errorf(
			"the kernel drops packets from addresses that it has no route back to, so radios in another subnet are not heard; "+
				"give every radio an address in one subnet, or run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`", name))
	}
	s.filtered, s.filteredAt, s.filters = filtered, time.Now(), filters
}

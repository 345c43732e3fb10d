package daemon

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/hal/sidelink"
	"mcpttd/internal/api"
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
	name := d.settings.cfg.Link.Interface
	go func() {
		interfaces, _ := sidelink.Interfaces() // without the list there is nothing to warn of
		var link sidelink.Interface
		if at := slices.IndexFunc(interfaces, func(i sidelink.Interface) bool { return i.Name == name && i.Up }); at >= 0 {
			link = interfaces[at]
		}
		d.post(func() { d.surveyed(link) })
	}()
}

func (d *daemon) surveyed(link sidelink.Interface) {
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
func PowerSaveProblem(i sidelink.Interface) string {
	return i.Name + " saves power, which delays and drops voice; " + i.PowerSaveRemedy()
}

// checkReversePath warns if the kernel's filter has dropped more packets. It looks once a second at most.
func (d *daemon) checkReversePath() {
	s, name := &d.survey, d.settings.cfg.Link.Interface
	if time.Since(s.filteredAt) < time.Second {
		return
	}
	filtered, filters := reversePathDrops(name)
	if filters && !s.filteredAt.IsZero() && filtered > s.filtered {
		d.warnBriefly(sourceReversePath, fmt.Errorf(
			"the kernel drops packets from addresses that it has no route back to, so radios in another subnet are not heard; "+
				"give every radio an address in one subnet, or run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`", name))
	}
	s.filtered, s.filteredAt, s.filters = filtered, time.Now(), filters
}

// reversePathDrops returns how many packets the reverse path filter has dropped
// on all interfaces, and whether this one has such a filter.
func reversePathDrops(name string) (count uint64, filters bool) {
	on := func(conf string) bool {
		setting, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + conf + "/rp_filter")
		return err == nil && strings.TrimSpace(string(setting)) != "0"
	}
	// A line of names is followed by a line of values.
	text, _ := os.ReadFile("/proc/net/netstat") // without it there is nothing to warn of
	lines := strings.Split(string(text), "\n")
	for i := 0; i+1 < len(lines); i += 2 {
		values := strings.Fields(lines[i+1])
		if at := slices.Index(strings.Fields(lines[i]), "IPReversePathFilter"); at >= 0 && at < len(values) {
			count, _ = strconv.ParseUint(values[at], 10, 64)
		}
	}
	return count, on("all") || on(name)
}

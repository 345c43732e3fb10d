package daemon

import (
	"errors"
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

const (
	surveyEvery = 30 * time.Second
	// surveySoon is for while a fault stands that the user may be mending.
	surveySoon = 2 * time.Second
)

type survey struct {
	timer    *time.Timer
	foreseen []source
	filtered uint64 // the kernel's count at the last survey
	begun    bool
}

// surveyNow reads the kernel away from the loop.
func (d *daemon) surveyNow() {
	if d.survey.timer != nil {
		d.survey.timer.Stop()
	}
	name := d.settings.cfg.Link.Interface
	go func() {
		powerSave, filtered := savesPower(name), ReversePathDrops(name)
		d.post(func() { d.surveyed(powerSave, filtered) })
	}()
}

func (d *daemon) surveyed(powerSave bool, filtered uint64) {
	s, name := &d.survey, d.settings.cfg.Link.Interface
	d.warnIf(powerSave, source{code: api.WarnPowerSave}, PowerSaveProblem(name))
	if s.begun && filtered > s.filtered {
		d.warnBriefly(source{code: api.WarnReversePath}, errors.New(ReversePathProblem(name)))
	}
	s.begun, s.filtered = true, filtered
	d.foresee()
	next := surveyEvery
	if d.retrySends() || powerSave {
		next = surveySoon
	}
	d.surveyAfter(next)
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

func savesPower(name string) bool {
	interfaces, _ := sidelink.Interfaces() // without the list there is nothing to warn of
	return slices.ContainsFunc(interfaces, func(i sidelink.Interface) bool { return i.Name == name && i.Up && i.PowerSave })
}

// PowerSaveProblem describes Wi-Fi power saving on an interface, with its remedy.
func PowerSaveProblem(name string) string {
	return fmt.Sprintf("%s saves power, which delays and drops voice; run `iw dev %[1]s set power_save off` at every boot", name)
}

// ReversePathProblem describes what ReversePathDrops counts, with its remedy.
func ReversePathProblem(name string) string {
	return fmt.Sprintf("the kernel drops packets from addresses that it has no route back to, so radios in another subnet are not heard; "+
		"give every radio an address in one subnet, or run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`", name)
}

// ReversePathDrops returns how many packets the reverse path filter has dropped,
// on any interface, or zero if this one has no such filter.
func ReversePathDrops(name string) uint64 {
	filters := func(conf string) bool {
		setting, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + conf + "/rp_filter")
		return err == nil && strings.TrimSpace(string(setting)) != "0"
	}
	if !filters("all") && !filters(name) {
		return 0
	}
	// A line of names is followed by a line of values.
	text, _ := os.ReadFile("/proc/net/netstat") // without it there is nothing to warn of
	lines := strings.Split(string(text), "\n")
	for i := 0; i+1 < len(lines); i += 2 {
		values := strings.Fields(lines[i+1])
		if at := slices.Index(strings.Fields(lines[i]), "IPReversePathFilter"); at >= 0 && at < len(values) {
			count, _ := strconv.ParseUint(values[at], 10, 64)
			return count
		}
	}
	return 0
}

package daemon

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/voice"
	"mcpttd/internal/ratelimit"
)

// briefWarningTime is how long a warning lasts if nothing tells when its cause has gone.
const briefWarningTime = 30 * time.Second

// briefTones keeps peers, who can cause brief warnings, from sounding the fault tone without end.
var briefTones = ratelimit.Rate{Every: 5 * time.Minute, Burst: 3}

// warningID tells one warning from another. No subject comes from a peer, so there can be only so many.
type warningID struct {
	code    api.WarningCode
	subject string
}

type warning struct {
	api.Warning
	expiry *time.Timer
}

// lapse is a brief warning that has run out. Its cause may only have fallen silent.
type lapse struct {
	api.Warning
	at time.Time
}

const lapsedListTime = time.Hour

// health is the active warnings.
type health struct {
	warnings map[warningID]warning
	lapsed   map[warningID]lapse
	tones    ratelimit.Bucket

	mu      sync.Mutex
	pending map[warningID]error // from other goroutines
}

// ids lists the serious warnings first.
func (h *health) ids() []warningID {
	return slices.SortedFunc(maps.Keys(h.warnings), func(a, b warningID) int {
		return cmp.Or(cmp.Compare(h.warnings[b].Severity, h.warnings[a].Severity), cmp.Compare(a.code, b.code), cmp.Compare(a.subject, b.subject))
	})
}

func (h *health) active(id warningID) bool {
	_, active := h.warnings[id]
	return active
}

func (h *health) faulty() bool {
	for _, w := range h.warnings {
		if w.Severity == api.Serious {
			return true
		}
	}
	return false
}

func (h *health) describe(s *api.Status) {
	for _, id := range h.ids() {
		w := h.warnings[id].Warning
		s.Warnings, s.Health = append(s.Warnings, w.String()), append(s.Health, w)
	}
	maps.DeleteFunc(h.lapsed, func(id warningID, l lapse) bool { return h.active(id) || time.Since(l.at) > lapsedListTime })
	for _, l := range slices.SortedFunc(maps.Values(h.lapsed), func(a, b lapse) int { return b.at.Compare(a.at) }) {
		s.Lapsed = append(s.Lapsed, l.Warning)
	}
}

// warn raises, replaces or, for nil, clears a warning.
func (d *daemon) warn(id warningID, err error) {
	if d.setWarning(id, err) && id.code != api.WarnLinkDown && id.code != api.WarnNoServer { // their loss has a tone of its own
		d.voice.Tone(voice.Fault)
	}
}

func (d *daemon) warnIf(wrong bool, id warningID, text string) {
	if wrong {
		d.warn(id, errors.New(text))
	} else {
		d.warn(id, nil)
	}
}

// setWarning is warn without the tone. It reports whether a tone is due: the warning is new and serious.
func (d *daemon) setWarning(id warningID, err error) (sounds bool) {
	old, wasActive := d.health.warnings[id]
	if old.expiry != nil {
		old.expiry.Stop()
	}
	kind, w := api.EventWarningCleared, old.Warning
	if err != nil {
		kind, w = api.EventWarning, api.NewWarning(id.code, printable.Line(strings.ReplaceAll(err.Error(), "\n", "; ")))
		d.health.warnings[id] = warning{Warning: w}
	} else {
		delete(d.health.warnings, id)
	}
	if wasActive == (err != nil) && w == old.Warning {
		return false
	}
	d.report(api.Event{Time: d.now().Wall, Kind: kind, Text: w.String(), Code: w.Code, Severity: w.Severity})
	if d.panel != nil {
		d.panel.Show(config.SignalFault, d.health.faulty())
	}
	return !wasActive && w.Severity == api.Serious && d.voice != nil
}

// warnBriefly raises a warning that clears itself unless it is raised again.
// Peers can cause these, so one that is active keeps its first text.
func (d *daemon) warnBriefly(id warningID, err error) {
	if w := d.health.warnings[id]; err != nil && w.expiry != nil && w.expiry.Reset(briefWarningTime) {
		return
	}
	if d.setWarning(id, err) && d.health.tones.Take(d.now().Mono, briefTones) {
		d.voice.Tone(voice.Fault)
	}
	if w, active := d.health.warnings[id]; active {
		w.expiry = time.AfterFunc(briefWarningTime, func() {
			d.post(func() {
				if d.health.warnings[id].expiry == w.expiry { // else it was raised anew while this waited
					d.warn(id, nil)
					d.health.lapsed[id] = lapse{w.Warning, time.Now()}
				}
			})
		})
		d.health.warnings[id] = w
	}
}

// clearBriefWarnings follows a reload, which may have mended their causes or changed their remedies.
func (d *daemon) clearBriefWarnings() {
	clear(d.health.lapsed)
	for _, id := range d.health.ids() {
		if d.health.warnings[id].expiry != nil {
			d.warn(id, nil)
		}
	}
}

// warnAsync is warn for any goroutine. It never waits, because the loop may be waiting for its caller.
func (d *daemon) warnAsync(id warningID, err error) {
	h := &d.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.pending == nil {
		h.pending = map[warningID]error{}
		go d.post(func() {
			h.mu.Lock()
			pending := h.pending
			h.pending = nil
			h.mu.Unlock()
			for id, err := range pending {
				d.warn(id, err)
			}
		})
	}
	h.pending[id] = err
}

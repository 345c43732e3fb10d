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

// briefWarning is how long a warning stands if nothing tells when its cause has gone.
const briefWarning = 30 * time.Second

// briefTones keeps peers, who can cause brief warnings, from sounding the fault tone without end.
var briefTones = ratelimit.Rate{Every: 5 * time.Minute, Burst: 3}

// source is what a warning is about. Each has one at most, and no subject comes from a peer.
type source struct {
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

const lapsedFor = time.Hour

// health is the warnings that stand.
type health struct {
	warnings map[source]warning
	lapsed   map[source]lapse
	tones    ratelimit.Bucket

	mu      sync.Mutex
	pending map[source]error // from other goroutines
}

// sources lists the serious warnings first.
func (h *health) sources() []source {
	return slices.SortedFunc(maps.Keys(h.warnings), func(a, b source) int {
		return cmp.Or(cmp.Compare(h.warnings[b].Severity, h.warnings[a].Severity), cmp.Compare(a.code, b.code), cmp.Compare(a.subject, b.subject))
	})
}

func (h *health) stands(s source) bool {
	_, stands := h.warnings[s]
	return stands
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
	for _, source := range h.sources() {
		w := h.warnings[source].Warning
		s.Warnings, s.Health = append(s.Warnings, w.String()), append(s.Health, w)
	}
	maps.DeleteFunc(h.lapsed, func(source source, l lapse) bool { return h.stands(source) || time.Since(l.at) > lapsedFor })
	for _, l := range slices.SortedFunc(maps.Values(h.lapsed), func(a, b lapse) int { return b.at.Compare(a.at) }) {
		s.Lapsed = append(s.Lapsed, l.Warning)
	}
}

// warn raises, replaces or, for nil, clears a source's warning.
func (d *daemon) warn(s source, err error) {
	if d.setWarning(s, err) && s.code != api.WarnLinkDown { // the link has a tone of its own
		d.voice.Tone(voice.Fault)
	}
}

func (d *daemon) warnIf(wrong bool, s source, text string) {
	if wrong {
		d.warn(s, errors.New(text))
	} else {
		d.warn(s, nil)
	}
}

// setWarning reports whether a serious warning is new, and can be sounded.
func (d *daemon) setWarning(s source, err error) (sounds bool) {
	old, stood := d.health.warnings[s]
	if old.expiry != nil {
		old.expiry.Stop()
	}
	kind, w := api.EventWarningCleared, old.Warning
	if err != nil {
		kind, w = api.EventWarning, api.NewWarning(s.code, printable.Line(strings.ReplaceAll(err.Error(), "\n", "; ")))
		d.health.warnings[s] = warning{Warning: w}
	} else {
		delete(d.health.warnings, s)
	}
	if stood == (err != nil) && w == old.Warning {
		return false
	}
	d.report(api.Event{Time: d.now().Wall, Kind: kind, Text: w.String(), Code: w.Code, Severity: w.Severity})
	if d.panel != nil {
		d.panel.Show(config.SignalFault, d.health.faulty())
	}
	return !stood && w.Severity == api.Serious && d.voice != nil
}

// warnBriefly raises a warning that clears itself unless it is raised again.
// Peers can cause these, so one that stands keeps its words.
func (d *daemon) warnBriefly(s source, err error) {
	if w := d.health.warnings[s]; err != nil && w.expiry != nil && w.expiry.Reset(briefWarning) {
		return
	}
	if d.setWarning(s, err) && d.health.tones.Take(d.now().Mono, briefTones) {
		d.voice.Tone(voice.Fault)
	}
	if w, stands := d.health.warnings[s]; stands {
		w.expiry = time.AfterFunc(briefWarning, func() {
			d.post(func() {
				if d.health.warnings[s].expiry == w.expiry { // else it was raised anew while this waited
					d.warn(s, nil)
					d.health.lapsed[s] = lapse{w.Warning, time.Now()}
				}
			})
		})
		d.health.warnings[s] = w
	}
}

// clearBriefWarnings is for a reload, which may have mended their causes or changed their remedies.
func (d *daemon) clearBriefWarnings() {
	clear(d.health.lapsed)
	for _, s := range d.health.sources() {
		if d.health.warnings[s].expiry != nil {
			d.warn(s, nil)
		}
	}
}

// warnFrom is warn for any goroutine. It never waits, so the loop may be waiting for its caller.
func (d *daemon) warnFrom(s source, err error) {
	h := &d.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.pending == nil {
		h.pending = map[source]error{}
		go d.post(func() {
			h.mu.Lock()
			pending := h.pending
			h.pending = nil
			h.mu.Unlock()
			for s, err := range pending {
				d.warn(s, err)
			}
		})
	}
	h.pending[s] = err
}

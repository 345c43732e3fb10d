package daemon

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/internal/voice"
)

// briefWarning is how long a warning stands if nothing tells when its cause has gone.
const briefWarning = 30 * time.Second

// source is the part of the radio that a warning is about. Each has one at most.
type source string

type warning struct {
	text   string
	expiry *time.Timer
}

// health is the warnings that stand.
type health struct {
	warnings map[source]warning

	mu      sync.Mutex
	pending map[source]error // from other goroutines
}

func (h *health) sources() []source { return slices.Sorted(maps.Keys(h.warnings)) }

func (h *health) faulty() bool { return len(h.warnings) > 0 }

func (h *health) texts() []string {
	texts := []string{}
	for _, s := range h.sources() {
		texts = append(texts, h.warnings[s].text)
	}
	return texts
}

// warn raises, replaces or, for nil, clears a source's warning.
func (d *daemon) warn(s source, err error) {
	old, stood := d.health.warnings[s]
	if old.expiry != nil {
		old.expiry.Stop()
	}
	event := api.Event{Time: d.now().Wall, Kind: api.EventWarningCleared, Text: old.text}
	if err != nil {
		event.Kind, event.Text = api.EventWarning, printable.Line(strings.ReplaceAll(err.Error(), "\n", "; "))
		d.health.warnings[s] = warning{text: event.Text}
	} else {
		delete(d.health.warnings, s)
	}
	if stood == (err != nil) && event.Text == old.text {
		return
	}
	d.report(event)
	if d.panel != nil {
		d.panel.Show(config.SignalFault, d.health.faulty())
	}
	if !stood && s != sourceLink && d.voice != nil { // the link has a tone of its own
		d.voice.Tone(voice.Fault)
	}
}

// warnBriefly raises a warning that clears itself unless it is raised again.
// Peers can cause these, so one that stands keeps its words.
func (d *daemon) warnBriefly(s source, err error) {
	if w := d.health.warnings[s]; err != nil && w.expiry != nil && w.expiry.Reset(briefWarning) {
		return
	}
	d.warn(s, err)
	if w, stands := d.health.warnings[s]; stands {
		w.expiry = time.AfterFunc(briefWarning, func() {
			d.post(func() {
				if d.health.warnings[s].expiry == w.expiry { // else it was raised anew while this waited
					d.warn(s, nil)
				}
			})
		})
		d.health.warnings[s] = w
	}
}

// clearBriefWarnings is for a reload, which may have mended their causes or changed their remedies.
func (d *daemon) clearBriefWarnings() {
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

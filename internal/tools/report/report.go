// Package report turns a capture into one self-contained HTML page: what went
// wrong, who held the floor, how the link did, and what was said.
package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// Limits that keep the page, and the memory to make it, small for any capture.
// Totals and findings cover the whole of it.
const (
	maxRadios    = 2000
	maxCalls     = 64
	maxBursts    = 500
	maxMarks     = 5000 // on the timelines
	maxAccesses  = 2000
	maxTexts     = 200
	maxIncidents = 200 // of each kind
	maxSteps     = 600 // in the ladder
	maxLanes     = 8   // in the ladder
	maxRows      = 24  // in one timeline
)

// Report is the analysis of one capture.
type Report struct {
	name       string
	start, end time.Time
	readErr    error
	skipped    capture.Tally
	decrypted  bool

	messages, burstCount, packets, lost int
	dialects                            map[monp.Dialect]bool

	incidents []*incident
	radios    []*radio
	byAddr    map[netip.Addr]*radio
	byParty   map[*capture.Party]*radio
	calls     []*call
	bursts    []*burst
	accesses  []access
	texts     []text
	steps     []step
	marks     int
	sound     soundBudget

	incidentCounts  [incidentKinds]int
	findings        [kindCount]finding
	leftOut         map[omission]int
	lastOmittedText string
}

// omission names something that a limit kept off the page.
type omission string

var (
	omitRadios    = omission(fmt.Sprintf("messages of radios after the first %d, which are shown as one", maxRadios))
	omitCalls     = omission(fmt.Sprintf("floor messages and talk bursts of calls after the first %d, whose floor is not checked", maxCalls))
	omitBursts    = omission(fmt.Sprintf("talk bursts after the first %d, from the list and the loss plot", maxBursts))
	omitMarks     = omission(fmt.Sprintf("timeline marks after the first %d, or beyond %d radios in a call", maxMarks, maxRows))
	omitAccesses  = omission(fmt.Sprintf("access times after the first %d", maxAccesses))
	omitTexts     = omission(fmt.Sprintf("texts after the first %d", maxTexts))
	omitIncidents = omission(fmt.Sprintf("messages of alerts and emergencies after the first %d of their kind", maxIncidents))
	omitSteps     = omission(fmt.Sprintf("messages after the ladder's first %d rows", maxSteps))
	omitAudio     = omission(fmt.Sprintf("talk bursts' audio, in whole or in part, beyond %v each or %v in all", maxBurstSound, maxSound))
)

// radio is whatever sends from one address in direct mode, or a party on the network.
type radio struct {
	party *capture.Party
	addr  netip.Addr
	user  monp.UserID
	index int
}

// name is the user part of the radio's ID, or else its address.
func (r *radio) name() string {
	switch p := r.party; {
	case p == nil && !r.addr.IsValid():
		return "others"
	case p == nil:
		return cmp.Or(shortName(string(r.user)), r.address())
	case p.Server:
		return "server"
	default:
		return cmp.Or(shortName(string(p.User)), r.address(), "unknown")
	}
}

// address is empty if the capture does not show it.
func (r *radio) address() string {
	addr := r.addr
	if r.party != nil {
		addr = r.party.Addr
	}
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

func shortName(id string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return shorten(printable.Line(user), 24)
}

// shorten cuts s to at most n characters.
func shorten(s string, n int) string {
	if runes := []rune(s); len(runes) > n {
		return string(runes[:n-1]) + "…"
	}
	return s
}

// Analyse reads a whole capture with a new decoder, whose callbacks it sets. Name heads
// the page. After an error from the source, the report covers what came before.
func Analyse(name string, source capture.Source, decoder *capture.Decoder) (*Report, error) {
	r := &Report{
		name: name, byAddr: map[netip.Addr]*radio{}, byParty: map[*capture.Party]*radio{},
		dialects: map[monp.Dialect]bool{}, leftOut: map[omission]int{},
	}
	decoder.Record, decoder.Voice = r.add, r.addVoice
	r.readErr = decoder.Run(source)
	r.skipped = decoder.Skipped(source.Skipped())
	for _, c := range r.calls {
		c.finish()
	}
	return r, r.readErr
}

// Summary says in one line what the page holds.
func (r *Report) Summary() string {
	found := 0
	for _, f := range r.findings {
		found += min(f.count, 1)
	}
	parts := []string{plural(r.radioCount(), "radio"), plural(r.messages, "message"), plural(r.burstCount, "talk burst"), plural(found, "finding")}
	for kind, count := range r.incidentCounts {
		if count > 0 {
			parts = append(parts, plural(count, incidentNames[kind]))
		}
	}
	return strings.Join(parts, ", ")
}

// Decrypted reports whether the page shows anything that was protected.
func (r *Report) Decrypted() bool { return r.decrypted }

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func (r *Report) add(rec *capture.Record) {
	first, last := rec.Time, rec.Time
	if rec.Burst != nil {
		first, last = rec.Burst.Start, rec.Burst.Last
	} else {
		r.messages++
	}
	if r.start.IsZero() || first.Before(r.start) {
		r.start = first
	}
	if last.After(r.end) {
		r.end = last
	}
	from := r.sender(rec)

	r.decrypted = r.decrypted || rec.Decrypted
	r.addIncident(rec, from)
	r.check(rec, from)
	r.addStep(rec, from)
	r.addText(rec, from)
	if rec.Burst != nil {
		r.addBurst(rec, from)
	}
	if c := r.callOf(rec); c != nil {
		c.add(rec, from)
	}
}

func (r *Report) sender(rec *capture.Record) *radio {
	if rec.From != nil {
		return r.party(rec.From)
	}
	from := r.radio(rec.Src.Addr())
	from.user = cmp.Or(rec.Sender, from.user)
	return from
}

func (r *Report) radio(addr netip.Addr) *radio {
	if r.byAddr[addr] == nil && len(r.radios) >= maxRadios {
		r.leftOut[omitRadios]++
		addr = netip.Addr{}
	}
	if r.byAddr[addr] == nil {
		r.byAddr[addr] = &radio{addr: addr, index: len(r.radios)}
		r.radios = append(r.radios, r.byAddr[addr])
	}
	return r.byAddr[addr]
}

// target names where a record was sent.
func (r *Report) target(rec *capture.Record) string {
	if rec.To != nil {
		return cmp.Or(shortName(string(rec.Group)), "server")
	}
	if to := r.byAddr[rec.Dst.Addr()]; to != nil {
		return to.name()
	}
	return cmp.Or(shortName(string(rec.Group)), rec.Dst.Addr().String())
}

// text is a short message with the users who reported on it.
type text struct {
	id, to, body    string
	time            time.Time
	from            *radio
	protected       bool
	delivered, read map[*radio]bool
}

func (r *Report) addText(rec *capture.Record, from *radio) {
	if rec.Data == nil {
		return
	}
	if rec.Signal != nil {
		from = r.party(rec.Signal.Author)
	}
	for _, t := range r.texts {
		if t.id == rec.Data.ID {
			t.note(rec.Data.Disposition, from)
			return
		}
	}
	switch {
	case rec.Data.Disposition != "":
	case len(r.texts) == maxTexts:
		if rec.Data.ID != r.lastOmittedText { // not each repeat
			r.lastOmittedText = rec.Data.ID
			r.leftOut[omitTexts]++
		}
	default:
		body := shorten(printable.Line(rec.Data.Text), 1000)
		if p := rec.Position; p != nil {
			body += fmt.Sprintf(" [%.5f, %.5f]", p.Latitude, p.Longitude)
		}
		r.texts = append(r.texts, text{
			id: rec.Data.ID, time: rec.Time, from: from, body: body, protected: rec.Sealed(),
			to:        shortName(cmp.Or(string(rec.Data.To), string(rec.Group))),
			delivered: map[*radio]bool{}, read: map[*radio]bool{},
		})
	}
}

func (t text) note(disposition string, from *radio) {
	switch disposition {
	case sds.Read.String(), sds.DeliveredAndRead.String():
		t.delivered[from], t.read[from] = true, true
	case sds.Delivered.String():
		t.delivered[from] = true
	}
}

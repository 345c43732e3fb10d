// Package shortdata sends and receives texts as TS 24.282 clauses 9.3 and 12.3
// prescribe off-network, and keeps the latest. It does no I/O and reads no clock.
package shortdata

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// Limits that a user meets.
const (
	// MaxText is the octets of the longest text that is sent. With IDs of a
	// usual length, its datagram needs no fragments.
	MaxText = 1000
	// MaxTexts is how many texts are kept. The oldest gives way.
	MaxTexts = 200
)

// Limits on what peers can make this radio hold or send.
const (
	maxReceivedText = 4096 // octets
	maxUserID       = 255  // octets
	maxReporters    = 64   // users listed as having received, or read, one text
	maxRepeating    = 512  // datagrams; any more go out once only
	maxSeen         = 4096 // texts remembered; at the rates below, 89 s of them

	// New texts are taken at this rate, after a burst. Clear and protected ones
	// have a limit each, so that outsiders cannot use up that of key holders.
	textInterval = 50 * time.Millisecond
	textBurst    = 256

	// longestStored is the greatest age that is believed of a text from a server.
	longestStored = 31 * 24 * time.Hour
)

// Sealer protects the texts of one group. A secure.Keyring is one.
type Sealer interface {
	Seal(data []byte) ([]byte, error)
	Open(sealed []byte) ([]byte, error)
}

// Config is what a Machine needs to know.
type Config struct {
	User     monp.UserID
	Timers   config.TextTimers
	Counters config.Counters
	// Groups has every group that the radio listens to, with a nil Sealer for
	// one that is clear. A text to this user may be sealed by any of them.
	Groups map[monp.GroupID]Sealer
	// RefuseClearDirect refuses unprotected texts to and from single users.
	RefuseClearDirect bool
	// Bridged lists the groups whose texts are passed on from each service to the other.
	Bridged []monp.GroupID
}

// Effect is something that the caller must do or know: a [Send], [Received],
// [Reported], [Failed], [Changed] or [OwnID].
type Effect interface{ effect() }

// Send asks for a [monp.DataCarrier] to be sent to a Group or To a user.
type Send struct {
	Group monp.GroupID
	To    monp.UserID
	// Addr is set for a report: it is where the text came from.
	Addr    netip.Addr
	Only    api.Via // is set for a text that is passed on
	Carried []byte  // shared between repeats, so not to be changed
}

// Received tells of a new text.
type Received struct {
	Text    api.Text
	Relayed bool // a bridge has sent it, and not its sender
}

// Reported tells what is newly known of a text that this radio sent.
type Reported struct {
	ID              string
	User            monp.UserID
	Delivered, Read bool
}

// Failed tells that a text that this radio sent through a server will never reach a User.
type Failed struct {
	ID    string
	Group monp.GroupID // if it was to one
	User  monp.UserID
}

// Changed tells that [Machine.Texts] has something new to store.
type Changed struct{}

// OwnID tells that another radio has sent a text in this user's name.
type OwnID struct{}

func (OwnID) effect()    {}
func (Send) effect()     {}
func (Received) effect() {}
func (Reported) effect() {}
func (Failed) effect()   {}
func (Changed) effect()  {}

// Machine is the short data service of one radio. Its methods take the time
// on a monotonic clock, and the date where one goes into a message.
type Machine struct {
	cfg    Config
	random rand.Source

	texts     []entry // oldest first
	seen      seenSet
	repeating []repeat

	clearRate, sealedRate rateLimit
}

// entry is a text and the reports that its sender is still owed.
type entry struct {
	api.Text
	owed   sds.Request
	report sds.Notification // lacks only the disposition and the time
	addr   netip.Addr
	tfs3   time.Duration // when DELIVERED stops waiting for READ
	// date is the wall time at tfs3.
	date time.Time
}

// repeat is a datagram under TFS1 or TFS2.
type repeat struct {
	send     Send
	due      time.Duration
	interval time.Duration
	left     int
	relays   sds.ID // the text that it passes on, until it has first been sent
}

// New returns a machine that starts with the stored texts, oldest first, and
// will not take them a second time. Message IDs are drawn from random, which
// must differ from one start to the next.
func New(cfg Config, random rand.Source, stored []api.Text) *Machine {
	m := &Machine{cfg: cfg, random: random}
	for _, t := range stored {
		m.keep(entry{Text: t})
		if id, err := sds.ParseID(t.ID); err == nil {
			m.seen.add(textID{t.From, id, t.Protected})
		}
	}
	return m
}

// Configure changes the settings. Repeats under way keep their old timing.
func (m *Machine) Configure(cfg Config) { m.cfg = cfg }

// Texts returns the texts, oldest first. Later calls do not change the result.
func (m *Machine) Texts() []api.Text {
	texts := make([]api.Text, len(m.texts))
	for i, e := range m.texts {
		texts[i] = e.Text
	}
	return texts
}

// NoteFailure records why a text that this radio has sent did not arrive.
func (m *Machine) NoteFailure(id, why string) []Effect {
	i := slices.IndexFunc(m.texts, func(e entry) bool { return e.Outgoing && e.ID == id })
	if i < 0 {
		return nil
	}
	m.texts[i].Failure = why
	return []Effect{Changed{}}
}

func (m *Machine) keep(e entry) {
	if len(m.texts) == MaxTexts {
		m.texts = slices.Delete(m.texts, 0, 1)
	}
	m.texts = append(m.texts, e)
}

// Deadline returns when [Machine.Expire] is next due, if at all.
func (m *Machine) Deadline() (deadline time.Duration, ok bool) {
	consider := func(t time.Duration) {
		if !ok || t < deadline {
			deadline, ok = t, true
		}
	}
	for i := range m.repeating {
		consider(m.repeating[i].due)
	}
	for i := range m.texts {
		if e := &m.texts[i]; e.owed&sds.RequestDelivery != 0 {
			consider(e.tfs3)
		}
	}
	return deadline, ok
}

// Expire runs the timers that are due. Repeats that were missed are not made up for at once.
func (m *Machine) Expire(now time.Duration) []Effect {
	var effects []Effect
	for i := range m.repeating {
		if r := &m.repeating[i]; r.due <= now {
			effects = append(effects, r.send)
			r.due, r.relays = now+r.interval, sds.ID{}
			r.left--
		}
	}
	m.repeating = slices.DeleteFunc(m.repeating, func(r repeat) bool { return r.left == 0 })
	for i := range m.texts {
		if e := &m.texts[i]; e.tfs3 <= now {
			effects = append(effects, m.sendReports(now, e.date, e, sds.RequestDelivery)...)
		}
	}
	return effects
}

// transmit returns the first of count copies, and schedules the rest. Only the
// count stops them, since one member's report says nothing of the others.
func (m *Machine) transmit(now time.Duration, s Send, interval time.Duration, count int) Send {
	if count > 1 && len(m.repeating) < maxRepeating {
		m.repeating = append(m.repeating, repeat{send: s, due: now + interval, interval: interval, left: count - 1})
	}
	return s
}

func timestamp(date time.Time) monp.Timestamp {
	return min(monp.Timestamp(max(date.Unix(), 0)), monp.MaxTimestamp)
}

// Package core is the radio without its hardware. It joins call control, floor
// control and short data, and decides what is sent, what is played and when the
// microphone is open.
//
// It does no I/O and reads no clock. One goroutine calls its inputs, each with
// the time, then carries out Effects in order and calls Expire at the Deadline.
// The daemon and the simulator do just that, so what holds in one holds in the other.
package core

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/position"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

// Time is a moment on two clocks. Timers run on the first alone.
type Time struct {
	Mono time.Duration // monotonic, from any origin
	Wall time.Time     // may be unset, wrong, or step at any time
}

// Setup is the configuration and what follows from it.
type Setup struct {
	Config *config.Config
	// CodecError says why the radio cannot speak a codec, or returns nil.
	CodecError func(media.Codec) error
	// PortError says why a session's ports cannot be opened, or returns nil. A
	// session with only its Group set stands for that group's own ports.
	PortError func(Session) error
	// Keyrings has an entry for each protected group.
	Keyrings map[monp.GroupID]Keyring
}

// Keyring is what the core needs of a group's keys. Its owner protects the media.
type Keyring interface {
	shortdata.Sealer
	// Sending fails if no key is valid now.
	Sending() (keys.ID, error)
}

// Link is the state of the sidelink.
type Link struct {
	Up         bool // for the groups of any IP version that it has an address of
	IPv4, IPv6 netip.Addr
}

// addressToward returns the radio's address of the same IP version as to.
func (l Link) addressToward(to netip.Addr) netip.Addr {
	if to.Is4() {
		return l.IPv4
	}
	return l.IPv6
}

// Radio is one radio's state.
type Radio struct {
	setup  Setup
	cfg    *config.Config
	random *rand.Rand

	link       Link
	microphone bool // it works
	location   *api.Position
	saved      store.State
	stopping   bool

	groups   []*group
	selected *group
	privates []*privateCall
	texts    *shortdata.Machine
	peers    peers
	lastAt   map[netip.Addr]monp.UserID // who was last heard from each of the peers' addresses
	limits   limits

	alerted            []floor.UserID // who is in distress, in any group
	alarms             []monp.UserID  // whose alerts keep the siren going
	selectedSinceAlert bool

	turn     *turn
	nextTurn *turn // the key went down for another target while the turn still had speech in hand
	hearing  []Talker
	scratch  []Talker

	lastSession SessionID
	lastKey     KeyID

	now     Time
	effects []Effect
}

// New returns a radio whose link is down, with what an earlier run saved.
func New(now Time, setup Setup, random *rand.Rand, saved store.State, texts []api.Text) *Radio {
	r := &Radio{setup: setup, cfg: setup.Config, random: random, saved: saved, microphone: true, now: now, peers: peers{},
		lastAt: map[netip.Addr]monp.UserID{}}
	r.texts = shortdata.New(r.textConfig(), random, texts)
	r.configureGroups()
	r.emit(SetVolume{r.volume()})
	return r
}

// Effects returns what the inputs since the last call ask for. The result is
// valid until the next input.
func (r *Radio) Effects() []Effect {
	effects := r.effects
	r.effects = r.effects[:0]
	return effects
}

// Deadline returns when Expire must next be called, if ever.
func (r *Radio) Deadline() (deadline time.Duration, ok bool) {
	consider := func(at time.Duration, set bool) {
		if set && (!ok || at < deadline) {
			deadline, ok = at, true
		}
	}
	for _, g := range r.groups {
		consider(g.calls.Deadline())
		consider(g.broadcasts.Deadline())
		consider(g.alerts.Deadline())
		consider(g.channel.deadline())
		consider(g.signs.deadline())
	}
	for _, p := range r.privates {
		consider(p.control.Deadline())
		consider(p.channel.deadline())
		consider(p.answerBy, p.answerBy != 0)
	}
	consider(r.turn.deadline())
	consider(r.texts.Deadline())
	return deadline, ok
}

// Expire handles the timers that are due.
func (r *Radio) Expire(now Time) {
	defer r.begin(now).settle()
	for _, g := range r.groups {
		r.applyGroup(g, g.calls.Expire(r.instant()))
		r.applyGroup(g, g.broadcasts.Expire(r.instant()))
		r.applyAlerts(g, g.alerts.Expire(r.instant()))
		r.expireFloor(g.channel)
		r.expireSigns(g)
	}
	for _, p := range r.privates {
		r.applyPrivate(p, p.control.Expire(r.instant()))
		r.expireFloor(p.channel)
		r.answerIfLate(p)
	}
	r.expireTurn()
	r.applyTexts(r.texts.Expire(now.Mono))
}

// SetLink records a change of the sidelink.
func (r *Radio) SetLink(now Time, link Link) {
	defer r.begin(now).settle()
	returned := link != r.link
	r.link = link
	r.followLink()
	if !link.Up {
		return
	}
	r.dropStrandedCalls()
	if returned {
		for _, g := range r.groups {
			r.rejoinLink(g)
		}
	}
}

// SetMicrophone records whether the microphone works. A dead one must not hold the floor.
func (r *Radio) SetMicrophone(now Time, working bool) {
	defer r.begin(now).settle()
	r.microphone = working
	if t := r.turn; !working && t != nil && !t.clip && !t.released {
		r.endTurn(reasonNoMicrophone)
	}
}

// SetPosition gives the position for alerts, emergency private calls and texts, or nil.
func (r *Radio) SetPosition(p *api.Position) {
	r.location = p
	for _, g := range r.groups {
		g.alerts.SetLocation(position.Location(p))
	}
	for _, call := range r.privates {
		call.control.SetLocation(position.Location(p))
	}
}

// Reconfigure applies a new setup, which has the same user and dialect. Calls
// go on unless their group has gone, moved, or gained or lost its keys.
func (r *Radio) Reconfigure(now Time, setup Setup) {
	defer r.begin(now).settle()
	if setup.Config.Audio.Volume != r.cfg.Audio.Volume && r.saved.Volume != nil {
		r.saved.Volume = nil
		r.save()
	}
	r.setup, r.cfg = setup, setup.Config
	r.configureGroups()
	for _, p := range r.privates {
		p.control.Reconfigure(r.privateConfig(p.peer))
		r.reconfigureChannel(p.channel)
	}
	r.texts.Configure(r.textConfig())
	r.emit(SetVolume{r.volume()})
}

// Stop ends every call, and takes no new ones. An alert is not cancelled: the
// user has not said that all is well.
func (r *Radio) Stop(now Time) {
	defer r.begin(now).settle()
	r.stopping = true
	if r.turn != nil {
		r.endTurn(reasonStopping)
	}
	for _, p := range r.privates {
		r.hangUp(p)
	}
	for _, g := range r.groups {
		r.leaveAll(g)
	}
}

// Releasing reports whether a peer has yet to confirm the end of a private call.
func (r *Radio) Releasing() bool {
	for _, p := range r.privates {
		if p.control.State() == callctl.PrivateReleasing {
			return true
		}
	}
	return false
}

func (r *Radio) begin(now Time) *Radio {
	r.now = now
	return r
}

// settle ends every input. It draws the conclusions that span machines.
func (r *Radio) settle() {
	for _, g := range r.groups {
		r.followBroadcast(g) // first, or a press that waits would be refused in it
		r.answerDistress(g)
	}
	r.makeWayForDistress()
	r.advanceTurn()
	r.forgetIdlePrivates()
	r.scan()
}

func (r *Radio) instant() callctl.Instant {
	date := monp.Timestamp(max(r.now.Wall.Unix(), 0))
	return callctl.Instant{Mono: r.now.Mono, Date: min(date, monp.MaxTimestamp)}
}

func (r *Radio) emit(e Effect) { r.effects = append(r.effects, e) }

func (r *Radio) report(e api.Event) {
	e.Time = r.now.Wall
	r.emit(Report{e})
}

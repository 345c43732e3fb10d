// Package core is what the user of a radio does: the press, scanning,
// permissions, distress, texts and preferences. How a call is made is the
// business of a Service.
//
// It does no I/O and reads no clock. One goroutine calls its inputs, each with
// the time, then carries out Effects in order and calls Expire at the Deadline.
// The daemon and the simulator do just that, so what holds in one holds in the other.
package core

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/internal/radio/store"
	"mcpttd/monp"
)

// Reasons for dropping a datagram that is well formed.
var (
	ErrUnexpected = errors.New("no rule for it in the present state")
	// ErrNeedless is the ErrUnexpected that healthy radios cause: repeats, others' calls, and probes with no call to answer.
	ErrNeedless = fmt.Errorf("%w, and none is needed", ErrUnexpected)
	ErrOverload = errors.New("a rate or a table is at its limit")
	ErrImpostor = errors.New("it names another user than its key's")
)

// Time is a moment on two clocks. Timers run on the first alone.
type Time struct {
	Mono time.Duration // monotonic, from any origin
	Wall time.Time     // may be unset, wrong, or step at any time
}

// Radio is one radio's state.
type Radio struct {
	cfg      *config.Config
	keyrings map[monp.GroupID]Keyring
	services []*service // the preferred first
	random   *rand.Rand

	microphoneWorks bool
	position        *api.Position
	saved           store.State
	stopping        bool

	groups   []*group
	selected *group
	consent  consent
	texts    *shortdata.Machine

	alerted            []monp.UserID // who is in distress, in any group
	alarms             []monp.UserID // whose alerts keep the siren going
	selectedSinceAlert bool

	press     *press
	nextPress *press // PTT went down for another target while the last press still had speech to send

	channels    []*Channel
	lastSession SessionID
	lastKey     KeyID
	lastCall    CallNumber
	hearing     []Talker
	scratch     []Talker

	now     Time
	effects []Effect
}

// New returns a radio that makes its calls by some services, with what an earlier run saved.
func New(now Time, setup Setup, services Services, random *rand.Rand, saved store.State, texts []api.Text) *Radio {
	r := &Radio{cfg: setup.Config, keyrings: setup.Keyrings, random: random, saved: saved, microphoneWorks: true, now: now}
	r.texts = shortdata.New(r.textConfig(), random, texts)
	r.attach(services)
	r.configure(setup)
	return r
}

// Reconfigure applies a new setup, which has the same user and dialect. Calls
// go on unless their group has gone, moved, or gained or lost its keys.
func (r *Radio) Reconfigure(now Time, setup Setup) {
	r.now = now
	defer r.reconcile()
	if setup.Config.Audio.Volume != r.cfg.Audio.Volume && r.saved.Volume != nil {
		r.saved.Volume = nil
		r.save()
	}
	if setup.Config.Network.Mode != r.cfg.Network.Mode && r.saved.Mode != "" {
		r.saved.Mode = ""
		r.save()
	}
	r.cfg, r.keyrings = setup.Config, setup.Keyrings
	r.texts.Configure(r.textConfig())
	r.configure(setup)
}

func (r *Radio) configure(setup Setup) {
	r.configureGroups()
	for _, s := range r.services {
		s.Configure(setup)
	}
	r.enableServices()
	r.restoreSelection()
	r.emit(SetVolume{r.volume()})
}

// Effects returns what the inputs since the last call ask for. The result is
// valid until the next input.
func (r *Radio) Effects() []Effect {
	effects := r.effects
	r.effects = r.effects[:0]
	return effects
}

// Earliest gathers deadlines, and keeps the first that is set.
type Earliest struct {
	At  time.Duration
	Set bool
}

// Add considers one more deadline.
func (e *Earliest) Add(at time.Duration, set bool) {
	if set && (!e.Set || at < e.At) {
		e.At, e.Set = at, true
	}
}

// Deadline returns when Expire must next be called, if ever.
func (r *Radio) Deadline() (time.Duration, bool) {
	var first Earliest
	for _, s := range r.services {
		first.Add(s.Deadline())
	}
	for _, g := range r.groups {
		first.Add(g.bridge.tickAt, g.bridge.tickAt != 0)
		first.Add(g.bridge.mirrorAt, g.bridge.mirrorAt != 0)
	}
	first.Add(r.texts.Deadline())
	first.Add(r.consent.until, r.consent.until != 0)
	if p := r.press; p != nil {
		first.Add(p.deadline())
		first.Add(p.waitUntil, p.waitUntil != 0)
		first.Add(p.second.retryAt, p.second.retryAt != 0)
	}
	return first.At, first.Set
}

// Expire handles the timers that are due.
func (r *Radio) Expire(now Time) {
	r.now = now
	defer r.reconcile()
	for _, s := range r.services {
		s.Expire()
	}
	r.expirePress()
	r.applyTexts(r.texts.Expire(now.Mono))
}

// SetPosition gives the position for alerts, emergency private calls and texts, or nil.
func (r *Radio) SetPosition(p *api.Position) {
	r.position = p
	for _, s := range r.services {
		s.SetPosition(p)
	}
}

// Stop ends every call, and takes no new ones. An alert is not cancelled: the
// user has not said that all is well.
func (r *Radio) Stop(now Time) {
	r.now = now
	defer r.reconcile()
	r.stopping = true
	if r.press != nil {
		r.endPress(reasonStopping)
	}
	for _, s := range r.services {
		s.Enable(false)
	}
}

// reconcile ends every input. It applies the rules that span machines.
func (r *Radio) reconcile() {
	for _, s := range r.services {
		s.Reconcile() // first, or a press that waits could enter a call that is about to end
	}
	r.keepOnePrivateCall()
	r.reviewLoan()
	r.answerDistress()
	r.shareAnswers()
	r.yieldToDistress()
	r.advancePress()
	for _, c := range r.channels {
		c.noteCopy(c.twin())
	}
	for _, g := range r.groups {
		g.bridge.advance()
	}
	r.scan()
}

func (r *Radio) emit(e Effect) { r.effects = append(r.effects, e) }

func (r *Radio) report(e api.Event) {
	e.Time = r.now.Wall
	if r.emit(Report{e}); e.Kind == api.EventTextFailed {
		r.applyTexts(r.texts.NoteFailure(e.TextID, e.Text))
	}
}

package core

import (
	"cmp"
	"errors"
	"time"

	"mcpttd/internal/api"
)

// This file starts and ends a press. phases.go takes it from one to the other.

// press is one push of PTT, from finding a call and winning its floor until the
// last speech is out. Its target is fixed when PTT goes down, and the
// microphone is sent nowhere else. Its call may change on the way.
type press struct {
	target Target
	phase  phase
	leg    // the lead, which has a channel in every phase but awaitingCall
	second second

	clip      bool // a recording stands in for the microphone
	released  bool // PTT is up
	resumed   bool // PTT went down again in a talk burst, whose time was already running
	capturing bool // the voice engine holds speech of it
	waited    bool // for both floors, as long as it will

	talksOver burst         // of a user in distress, which the user was hearing when PTT went down
	keptUntil time.Duration // how long its speech waits for the floor, once it is released
	linkUntil time.Duration // how long it waits for its link, while that is down
	waitUntil time.Duration // how long it waits for both floors
}

// Trigger is what has pressed PTT.
type Trigger uint8

// The triggers.
const (
	ByUser    Trigger = iota // a button or a command
	ByGateway                // VOX, or the carrier at a gateway
	ByClip                   // a recording, which stands in for the microphone
)

// Press handles PTT going down, and does whatever it takes to talk to the
// press's target. Unless Press fails, PressEnded follows.
func (r *Radio) Press(now Time, by Trigger) error {
	r.now = now
	defer r.reconcile()
	if by != ByGateway {
		r.silenceAlarm()
	}
	r.yieldUnasked("PTT was pressed")
	next := &press{target: r.nextTarget(), clip: by == ByClip}
	if obstacle := r.obstacleTo(next); obstacle != "" {
		r.report(next.target.event(api.EventFloorDenied, obstacle))
		return api.Errorf(api.Unavailable, "%s", pressFailures[obstacle])
	}
	switch p, held := r.press, r.heldPress(); {
	case p == nil:
		r.startPress(next)
	case p.phase == microphoneOpen:
		r.cut(p)
		r.startPress(next)
	case next.clip && (held != nil || p.clip), held != nil && (held.clip || p.clip):
		r.report(next.target.event(api.EventFloorDenied, reasonBusy))
		return api.Errorf(api.Conflict, "the radio is talking already")
	case held != nil: // a second button joins the first
	case p.target == next.target && (p.channel == nil || !p.channel.OneBurst):
		r.resumePress(p, next.clip)
	default:
		r.nextPress = next
		if r.inDistress() { // a call for help waits for nothing
			r.endPress(reasonPreEmpted)
		}
	}
	return nil
}

// Release handles PTT coming up. Speech up to now still goes out, even if the
// floor has yet to be won. If it cannot, the user is told.
func (r *Radio) Release(now Time) {
	r.now = now
	defer r.reconcile()
	if next := r.nextPress; next != nil {
		r.nextPress = nil
		r.report(next.target.event(api.EventFloorDenied, reasonReleasedEarly))
	}
	if p := r.press; p != nil && !p.released {
		r.step(p, pttUp)
	}
}

// Drained handles the end of what Finish left to send.
func (r *Radio) Drained(now Time) {
	r.now = now
	defer r.reconcile()
	if p := r.press; p != nil && p.released {
		p.capturing = false
		r.endPress(reasonReleased)
	}
}

// SendFailed handles voice that cannot be sent in a session, or with zero, at all. Its press must not hold that floor.
func (r *Radio) SendFailed(now Time, in SessionID) {
	r.now = now
	defer r.reconcile()
	p := r.press
	if p == nil || r.dropLeg(p, in) {
		return
	}
	if r.microphoneStaysOpen(p.call()) {
		r.consent.microphone = false // or it would open again at once
	}
	if p.phase == microphoneOpen && p.channel.Ambient == "" {
		r.report(p.target.event(api.EventFloorEnded, reasonSendFailed))
	}
	r.endPress(reasonSendFailed)
}

// SetMicrophone records whether the microphone works. A dead one must not hold the floor.
func (r *Radio) SetMicrophone(now Time, works bool) {
	r.now = now
	defer r.reconcile()
	r.microphoneWorks = works
	if p := r.press; !works && p != nil && !p.clip && !p.released {
		r.endPress(reasonNoMicrophone)
	}
}

// nextTarget returns whom a press would address: the private call if there is one, else a group.
func (r *Radio) nextTarget() Target {
	if target, call := r.privateCall(); r.getsPTT(call) {
		return target
	}
	return r.addressedGroup().target()
}

// heldPress returns the press for which PTT is down, if any.
func (r *Radio) heldPress() *press {
	if p := r.press; r.nextPress == nil && p != nil && !p.released && p.phase != microphoneOpen {
		return p
	}
	return r.nextPress
}

func (p *press) call() Call { return p.service.Call(p.target) }

func (r *Radio) pressIn(c *Channel) *press {
	if p := r.press; p != nil && p.channel == c {
		return p
	}
	return nil
}

func (r *Radio) sendsIn(c *Channel) bool {
	if p := r.secondIn(c); p != nil {
		return p.phase == sending && p.second.onAir
	}
	p := r.pressIn(c)
	return p != nil && (p.phase == sending || p.phase == microphoneOpen)
}

// obstacleTo says why a press cannot start, or returns "".
func (r *Radio) obstacleTo(p *press) api.Reason {
	s := r.serviceToTalk(p.target)
	switch group := p.target.Group; {
	case r.stopping:
		return reasonStopping
	case group != "" && r.groupByID(group) == nil: // a reload has removed it while the press waited
		return reasonCallEnded
	case s.Obstacle(p.target) != "" && !r.inDistress(): // a call for help waits for a link that only blinks
		return s.Obstacle(p.target)
	case !r.microphoneWorks && !p.clip:
		return reasonNoMicrophone
	case group == "":
	case s.Check(Request{Kind: StartCall, Target: p.target, Type: api.Basic}) != nil:
		return reasonNoPorts
	case r.keyrings[group] != nil:
		if _, err := r.keyrings[group].Sending(); err != nil {
			return reasonNoKey
		}
	}
	return ""
}

func (r *Radio) startPress(p *press) {
	r.chooseLegs(p)
	r.press, r.nextPress, p.talksOver = p, nil, r.distressBesides(p)
	r.capture(p)
	r.callTarget(p)
}

// resumePress takes PTT down again while the last press still has speech to send.
func (r *Radio) resumePress(p *press, clip bool) {
	p.clip, p.released, p.keptUntil = clip, false, 0
	r.capture(p)
	r.callTarget(p)
	if r.press == p {
		r.step(p, pttDown)
	}
}

// callTarget gets the user into the call of a press's group (D17). A private call is there already.
func (r *Radio) callTarget(p *press) {
	g := r.groupByID(p.target.Group)
	if g == nil {
		return
	}
	if g.ownAlert {
		_ = r.do(Request{Kind: RepeatAlert, Target: p.target}) // it stands, so it can be repeated
	}
	if !r.declareEmergency(g) && p.call().Channel == nil {
		_ = r.callGroup(g) // the obstacles have been checked
	}
}

// startNextPress starts a press that had to wait for the last one to end, or
// else opens the microphone of a duplex call.
func (r *Radio) startNextPress() {
	if p := r.nextPress; p != nil {
		obstacle := r.obstacleTo(p)
		if obstacle == "" {
			r.startPress(p)
			return
		}
		r.refuseNextPress(obstacle)
	}
	if target, call := r.privateCall(); r.microphoneStaysOpen(call) && r.microphoneWorks && call.Channel.service.Obstacle(target) == "" {
		r.press = &press{target: target, phase: microphoneOpen, leg: leg{call.Channel.service, call.Channel}}
		r.capture(r.press)
		r.emit(Transmit{Session: call.Channel.ID})
	}
}

func (r *Radio) refuseNextPress(reason api.Reason) {
	r.report(r.nextPress.target.event(api.EventFloorDenied, reason))
	r.nextPress = nil
	r.emit(PressEnded{errors.New(pressFailures[reason])})
}

func (r *Radio) endPress(reason api.Reason) { r.failPress(Failure{Reason: reason}) }

func (r *Radio) failPress(f Failure) {
	p := r.press
	r.press = nil
	r.cut(p)
	if p.phase == microphoneOpen { // the user has not pressed PTT, and it has no floor
		return
	}
	var err error
	if f.Reason != reasonReleased {
		err = errors.New(cmp.Or(f.Text, pressFailures[f.Reason]))
	}
	e := p.target.event(api.EventFloorDenied, f.Reason)
	if e.Text = f.Text; p.phase.wonFloor() {
		e.Kind = api.EventFloorEnded
	}
	if p.phase.wonFloor() || err != nil {
		r.report(e)
	}
	if r.nextPress == nil {
		r.emit(PressEnded{err})
	}
	r.releaseSecond(p, secondIdle)
	if c := p.channel; c != nil {
		c.floor.Release()
		if p.clip || err != nil { // nobody is left to take up a grant
			c.floor.Withdraw()
		}
	}
}

func (r *Radio) capture(p *press) {
	p.capturing = true
	r.emit(Capture{p.clip, p.target.Group})
}

func (r *Radio) cut(p *press) {
	if p.capturing {
		p.capturing = false
		r.emit(Cut{})
	}
}

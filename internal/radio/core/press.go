package core

import (
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// This file starts and ends turns at the user's word.

// Trigger is what has pressed PTT.
type Trigger uint8

// The triggers.
const (
	ByUser   Trigger = iota // a button or a command
	BySignal                // VOX, or the carrier at a gateway
	ByClip                  // a recording, which stands in for the microphone
)

// Press handles PTT going down, and does whatever it takes to talk to the
// press's target. Unless Press fails, PressEnded follows.
func (r *Radio) Press(now Time, by Trigger) error {
	defer r.begin(now).settle()
	if by != BySignal {
		r.silenceAlarm()
	}
	next := r.newTurn(by == ByClip)
	if obstacle := r.obstacleTo(next); obstacle != "" {
		r.report(next.event(api.EventFloorDenied, obstacle))
		return api.Errorf(api.Unavailable, "%s", turnFailures[obstacle])
	}
	switch t := r.turn; {
	case t == nil:
		r.startTurn(next)
	case t.latched:
		r.cut(t)
		r.startTurn(next)
	case !t.released || r.nextTurn != nil || t.clip && next.clip:
		if next.clip || t.clip || r.nextTurn != nil && r.nextTurn.clip {
			r.report(next.event(api.EventFloorDenied, reasonBusy))
			return api.Errorf(api.Conflict, "the radio is talking already")
		}
	case t.group == next.group && t.private == next.private && !r.endsWithTurn(t.channel):
		r.resumeTurn(next.clip)
	default:
		r.nextTurn = next
		if r.inDistress() { // a call for help waits for nothing
			r.endTurn(reasonPreEmpted)
		}
	}
	return nil
}

// newTurn addresses the private call if there is one, else the selected group.
// While the user's alert stands, either must have been chosen since it was raised.
func (r *Radio) newTurn(clip bool) *turn {
	if p := r.currentPrivate(); p != nil && p.addressable() && (p.chosen || !r.inDistress()) {
		return &turn{private: p, clip: clip}
	}
	return &turn{group: r.addressedGroup(), clip: clip}
}

func (r *Radio) obstacleTo(t *turn) api.Reason {
	switch {
	case r.stopping:
		return reasonStopping
	case !r.reaches(t) && !r.inDistress(): // a call for help waits for a link that only blinks
		return reasonLinkDown
	case !r.microphone && !t.clip:
		return reasonNoMicrophone
	case t.group == nil:
	case !slices.Contains(r.groups, t.group):
		return reasonCallEnded
	case r.setup.PortError(Session{Group: t.group.cfg.ID}) != nil:
		return reasonNoPorts
	case r.setup.Keyrings[t.group.cfg.ID] != nil:
		if _, err := r.setup.Keyrings[t.group.cfg.ID].Sending(); err != nil {
			return reasonNoKey
		}
	}
	return ""
}

// reaches reports whether the link is up toward the turn's target.
func (r *Radio) reaches(t *turn) bool {
	return r.link.Up && (t.group == nil || r.link.addressToward(t.group.cfg.Address).IsValid())
}

func (r *Radio) startTurn(t *turn) {
	r.turn, r.nextTurn, t.talksOver = t, nil, r.distressBesides(t)
	r.capture(t)
	r.followLink()
	r.callForTurn()
}

// resumeTurn adds a press to a turn whose speech is still in hand.
func (r *Radio) resumeTurn(clip bool) {
	t := r.turn
	t.clip, t.released, t.keptUntil = clip, false, 0
	r.capture(t)
	r.callForTurn()
	if r.turn == t && t.phase == sending {
		r.transmit()
		if c := t.channel; c.floor != nil {
			r.applyFloor(c, c.floor.Press(r.now.Mono))
		}
	}
}

// callForTurn gets the user into the call of the turn's group.
func (r *Radio) callForTurn() {
	g := r.turn.group
	if g == nil {
		return
	}
	r.repeatAlert(g)
	if !r.declareForTurn(g) && g.talkChannel() == nil {
		_ = r.callGroup(g, monp.BasicCall) // the obstacles have been checked
	}
}

// startWaitingTurn starts a turn that had to wait for the last one to end.
func (r *Radio) startWaitingTurn() {
	if t := r.nextTurn; t != nil {
		obstacle := r.obstacleTo(t)
		if obstacle == "" {
			r.startTurn(t)
			return
		}
		r.nextTurn = nil
		r.report(t.event(api.EventFloorDenied, obstacle))
		r.emit(PressEnded{errors.New(turnFailures[obstacle])})
	}
	if p := r.currentPrivate(); p != nil && p.microphoneOpen() && r.microphone && r.link.Up {
		r.startTurn(&turn{private: p, latched: true})
	}
}

// Release handles PTT coming up. Speech up to now still goes out, even if the
// floor has yet to be won. If it cannot, the user is told.
func (r *Radio) Release(now Time) {
	defer r.begin(now).settle()
	if next := r.nextTurn; next != nil {
		r.nextTurn = nil
		r.report(next.event(api.EventFloorDenied, reasonReleasedEarly))
	}
	switch t := r.turn; {
	case t == nil || t.latched || t.released:
	case t.phase == queued, t.clip && t.phase != sending:
		r.endTurn(reasonReleased)
	case t.phase < sending && (!r.cfg.Link.Remedies || r.cfg.Audio.KeepSpeech == 0):
		r.endTurn(reasonReleasedEarly) // TS 24.380 7.2.3.6.5 withdraws the request
	case t.phase == sending && !t.clip && t.private != nil && t.private.microphoneOpen():
		t.latched = true
		r.emit(PressEnded{})
	default:
		t.released, t.keptUntil = true, now.Mono+keepReleased
		r.emit(Finish{})
	}
}

// Drained handles the end of what Finish left to send.
func (r *Radio) Drained(now Time) {
	defer r.begin(now).settle()
	if t := r.turn; t != nil && t.released {
		t.inHand = false
		r.endTurn(reasonReleased)
	}
}

// SendFailed handles voice that cannot be coded or sent. Its turn must not hold the floor.
func (r *Radio) SendFailed(now Time) {
	defer r.begin(now).settle()
	t := r.turn
	if t == nil {
		return
	}
	if t.private != nil && t.private.microphoneOpen() {
		t.private.consented = false // or it would open again at once
	}
	if t.latched {
		r.report(t.event(api.EventFloorEnded, reasonSendFailed))
	}
	r.endTurn(reasonSendFailed)
}

package floorctl

import (
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

const ownSSRC, otherSSRC = 0xa, 0xc

var participantConfig = ParticipantConfig{T100: 250 * ms, T101: 250 * ms, T103: 4 * time.Second, T104: time.Second, T132: 2 * time.Second, C100: 8, C101: 8, C104: 3}

type radioRig struct {
	rig
	*Participant
	shown    floor.State // at the last Changed
	onNotice func(floor.Notice)
}

func newRadioRig(t *testing.T) *radioRig {
	r := &radioRig{rig: rig{t: t}}
	r.Participant = NewParticipant(&r.rig.timers, participantConfig, ownSSRC, r)
	return r
}

func (r *radioRig) Send(datagram []byte)  { r.noteSent("", datagram) }
func (r *radioRig) StopVoice()            { r.note("cut") }
func (r *radioRig) AdoptSSRC(ssrc uint32) { r.note("ssrc %d", ssrc) }
func (r *radioRig) Changed()              { r.shown = r.State() }

func (r *radioRig) Notify(n floor.Notice) {
	name := map[floor.NoticeKind]string{floor.GoAhead: "go-ahead", floor.Denied: "denied", floor.Unanswered: "unanswered", floor.Waiting: "waiting",
		floor.Offered: "offered", floor.Dropped: "dropped", floor.TalkWarning: "warning", floor.TalkTimeOver: "time-over", floor.PreEmpted: "pre-empted"}[n.Kind]
	if detail := int(n.Cause) + int(n.Position); detail != 0 {
		r.note("%s %d", name, detail)
	} else {
		r.note("%s", name)
	}
	if r.onNotice != nil {
		r.onNotice(n)
	}
}

type radioStep func(*radioRig)

func do(steps ...radioStep) radioStep {
	return func(r *radioRig) {
		for _, step := range steps {
			step(r)
		}
	}
}

func gets(m Message) radioStep {
	return func(r *radioRig) {
		if err := r.Receive(m.Append(nil)); err != nil {
			r.t.Fatal(err)
		}
	}
}

func starts(terms Terms, i Implicit) radioStep { return func(r *radioRig) { r.Start(terms, i) } }
func waits(d time.Duration) radioStep          { return func(r *radioRig) { r.wait(d) } }
func rtp(ssrc uint32) radioStep                { return func(r *radioRig) { r.Voice(ssrc) } }
func place(position uint8) radioStep           { return gets(Message{Type: PositionInfo, Position: position}) }
func revoked(c RevokeCause) radioStep          { return gets(Message{Type: Revoke, RevokeCause: c}) }

func numbered(t Type, n uint16) radioStep {
	return gets(Message{Type: t, Talker: bob, SSRC: bobSSRC, Sequence: n, HasSequence: true})
}

var (
	presses   radioStep = (*radioRig).Press
	releases  radioStep = (*radioRig).Release
	withdraws radioStep = (*radioRig).Withdraw
	asksPlace radioStep = (*radioRig).AskPosition
	leaves    radioStep = (*radioRig).Leave
	emergency radioStep = func(r *radioRig) { r.SetCall(CallIndicator(api.Emergency)) }

	idle      = gets(Message{Type: Idle})
	taken     = gets(Message{Type: Taken, Talker: bob, SSRC: bobSSRC})
	dualTaken = gets(Message{Type: Taken, Talker: bob, SSRC: bobSSRC, Indicator: normal | DualFloor})
	granted   = gets(Message{Type: Granted, Duration: 30 * time.Second})
	busy      = gets(Message{Type: Deny, Cause: floor.FloorBusy})

	inSS      = do()
	inNP      = starts(Terms{}, NoImplicit)
	inPR      = do(inNP, presses)
	inHP      = do(inPR, granted, waits(time.Second))
	inPL      = do(inHP, releases)
	inQHeld   = do(starts(Terms{Queueing: true}, NoImplicit), presses, place(2))
	inQ       = do(inQHeld, releases)
	outranker = do(starts(Terms{Priority: 5}, NoImplicit), taken, presses)
)

// heard is whom the user hears: nobody, bob, or a talker with no name.
type heard uint8

const (
	noOne heard = iota
	hearsBob
	hearsOther
)

var participantRows = []struct {
	name        string
	given, when radioStep
	want        string
	next        state
	heard       heard
}{
	{"6.2.4.2.2 an early message is kept", inSS, granted, "", startStop, noOne},
	{"6.2.4.2.2 and replayed", granted, starts(Terms{}, ImplicitAccepted), "go-ahead", hasPermission, noOne},
	{"6.2.4.2.2 implicit request accepted", inSS, starts(Terms{SSRC: 7}, ImplicitAccepted), "ssrc 7", pendingRequest, noOne},
	{"6.2.4.2.2 and repeated aloud", starts(Terms{}, ImplicitAccepted), waits(250 * ms), "Request", pendingRequest, noOne},
	{"6.2.4.2.2 mc_granted", inSS, starts(Terms{SSRC: 7}, ImplicitGranted), "ssrc 7, go-ahead", hasPermission, noOne},
	{"6.2.4.2.3 call up", taken, inNP, "", hasNoPermission, hearsBob},

	{"6.2.4.3.2 Idle", do(inNP, taken), idle, "", hasNoPermission, noOne},
	{"6.2.4.3.3 Taken", inNP, taken, "", hasNoPermission, hearsBob},
	{"6.2.4.3.4 RTP", inNP, rtp(otherSSRC), "", hasNoPermission, hearsOther},
	{"6.2.4.3.4 RTP restarts T103", do(inNP, taken, waits(3*time.Second), rtp(bobSSRC)), waits(3 * time.Second), "", hasNoPermission, hearsBob},
	{"6.2.4.3.5 press", inNP, presses, "Request", pendingRequest, noOne},
	{"6.2.4.3.5 press without permission", do(inNP, gets(Message{Type: Taken, SSRC: otherSSRC, NoRequests: true})), presses, "denied 5", hasNoPermission, hearsOther},
	{"6.2.4.3.6 T103", do(inNP, taken), waits(4 * time.Second), "", hasNoPermission, noOne},

	{"6.2.4.4.2 Granted", outranker, gets(Message{Type: Granted, SSRC: 7}), "ssrc 7, go-ahead", hasPermission, noOne},
	{"6.2.4.4.4 Deny", inPR, do(busy, waits(time.Second)), "denied 1", hasNoPermission, noOne},
	{"6.2.4.4.5 T101", inPR, waits(1999 * ms), times(7, "Request"), pendingRequest, noOne},
	{"6.2.4.4.6 T101 at the limit", do(inPR, waits(1999*ms)), waits(ms), "unanswered", hasNoPermission, noOne},
	{"6.2.4.4.7 RTP", inPR, rtp(otherSSRC), "", pendingRequest, hearsOther},
	{"6.2.4.4.8 PTT up", inPR, releases, "Release", pendingRelease, noOne},
	{"6.2.4.4.9 Position Info", inPR, do(place(1), waits(time.Second)), "waiting 1", queued, noOne},
	{"6.2.4.4.11 Taken", inPR, taken, "denied 1", hasNoPermission, hearsBob},
	{"6.2.4.4.11 Taken to a pre-emptor", outranker, taken, "", pendingRequest, hearsBob},
	{"Revoke while requesting", inPR, revoked(RevokePreEmpted), "Release", pendingRelease, noOne},
	{"Revoke while requesting asks again", do(inPR, revoked(RevokeNoPermission)), idle, "Request", pendingRequest, noOne},
	{"Revoke while queued", inQ, revoked(RevokePreEmpted), "Release, dropped", pendingRelease, noOne},

	{"6.2.4.5.3 PTT up", inHP, releases, "cut, Release", pendingRelease, noOne},
	{"6.2.4.5.4 Revoke 1", inHP, revoked(RevokeAlone), "cut, Release, denied 3", pendingRelease, noOne},
	{"6.2.4.5.4 Revoke 2", inHP, revoked(RevokeTooLong), "cut, Release, time-over", pendingRelease, noOne},
	{"6.2.4.5.4 Revoke 3", inHP, revoked(RevokeNoPermission), "cut, Release, denied 255", pendingRelease, noOne},
	{"6.2.4.5.4 Revoke 4, and a held PTT stays quiet", inHP, do(revoked(RevokePreEmpted), taken), "cut, Release, pre-empted", hasNoPermission, hearsBob},
	{"6.2.4.5.4 Revoke 6", inHP, revoked(RevokeNoResources), "cut, Release, denied 6", pendingRelease, noOne},
	{"6.2.4.5.5 Granted", inHP, gets(Message{Type: Granted, SSRC: 7}), "ssrc 7", hasPermission, noOne},
	{"6.2.4.5.6 dual floor Idle", do(inHP, dualTaken), gets(Message{Type: Idle, Indicator: DualFloor}), "", hasPermission, noOne},
	{"6.2.4.5.6 Idle to an overrider", do(inPR, gets(Message{Type: Granted, Indicator: DualFloor}), waits(time.Second)), idle, "", hasPermission, noOne},
	{"6.2.4.5.7 dual floor RTP", do(inHP, dualTaken, waits(3*time.Second), rtp(bobSSRC)), waits(3 * time.Second), "", hasPermission, hearsBob},
	{"6.2.4.5.7 other RTP", inHP, rtp(otherSSRC), "", hasPermission, noOne},
	{"6.2.4.5.8 dual floor Taken", inHP, dualTaken, "", hasPermission, hearsBob},

	{"6.2.4.6.2 T100", inPL, waits(1999 * ms), times(7, "Release"), pendingRelease, noOne},
	{"6.2.4.6.3 T100 at the limit", do(inPL, waits(1999*ms)), waits(ms), "", hasNoPermission, noOne},
	{"6.2.4.6.4 Idle", inPL, do(idle, waits(time.Second)), "", hasNoPermission, noOne},
	{"6.2.4.6.5 Taken", inPL, taken, "", hasNoPermission, hearsBob},
	{"6.2.4.6.6 RTP", inPL, rtp(otherSSRC), "", hasNoPermission, hearsOther},
	{"6.2.4.6.7 Revoke", inPL, revoked(RevokeTooLong), "", pendingRelease, noOne},
	{"6.2.4.6.8 Granted", inPL, gets(Message{Type: Granted, WantsAck: true}), "Ack 1", pendingRelease, noOne},

	{"6.2.4.9.2 RTP", inQ, rtp(otherSSRC), "", queued, hearsOther},
	{"6.2.4.9.3 Taken", inQ, taken, "", queued, hearsBob},
	{"6.2.4.9.4 Granted", do(inQ, taken, asksPlace), do(granted, waits(time.Second), granted), "offered", queued, noOne},
	{"6.2.4.9.5 Deny", inQ, busy, "denied 1", hasNoPermission, noOne},
	{"6.2.4.9.6 withdrawal", inQ, withdraws, "Release", pendingRelease, noOne},
	{"6.2.4.9.7 Position Info", do(inQ, asksPlace), do(place(1), place(1), waits(time.Minute)), "waiting 1", queued, noOne},
	{"6.2.4.9.8 Idle", inQ, idle, "dropped", hasNoPermission, noOne},
	{"6.2.4.9.9 asking the position", inQ, asksPlace, "Position?", queued, noOne},
	{"6.2.4.9.9 but not once offered", do(inQ, granted), asksPlace, "", queued, noOne},
	{"6.2.4.9.10 T104", do(inQ, asksPlace), waits(2999 * ms), "Position?, Position?", queued, noOne},
	{"6.2.4.9.11 T104 at the limit", do(inQ, asksPlace, waits(2999*ms)), waits(ms), "Release, dropped", pendingRelease, noOne},
	{"6.2.4.9.12 accepting", do(inQ, gets(Message{Type: Granted, SSRC: 7})), do(presses, waits(time.Minute)), "ssrc 7, go-ahead", hasPermission, noOne},
	{"6.2.4.9.13 T132", do(inQ, granted, waits(time.Second), granted), waits(time.Second), "Release, dropped", hasNoPermission, noOne},
	{"6.2.4.9.15 cancelled", inQ, gets(Message{Type: QueuedRequests, Purpose: CancelNotice}), "dropped", hasNoPermission, noOne},
	{"6.2.4.7.2 call released", outranker, do(leaves, granted, presses, rtp(bobSSRC), inNP, waits(time.Minute)), "", ended, noOne},

	{"8.2.3.10 an old number", do(inNP, numbered(Taken, 5)), do(numbered(Idle, 4), numbered(Idle, 5)), "", hasNoPermission, hearsBob},
	{"8.2.3.10 the number wraps", do(inNP, numbered(Taken, 65535)), numbered(Idle, 0), "", hasNoPermission, noOne},

	{"a press before the call is up", presses, inNP, "Request", pendingRequest, noOne},
	{"an upgrade's implicit request", inNP, starts(Terms{}, ImplicitAccepted), "", pendingRequest, noOne},
	{"a session refresh", inHP, starts(Terms{SSRC: 7}, NoImplicit), "", hasPermission, noOne},
	{"crossing presses with queueing", do(starts(Terms{Queueing: true}, NoImplicit), presses), do(taken, waits(250*ms), place(1)), "Request, waiting 1", queued, hearsBob},
	{"a late grant with PTT down", do(inPR, taken), granted, "go-ahead", hasPermission, noOne},
	{"a late place with PTT down", do(inPR, taken), place(1), "waiting 1", queued, hearsBob},
	{"a grant with PTT up", inNP, granted, "Release", hasNoPermission, noOne},
	{"a place with PTT up", inNP, do(place(1), place(floor.NotQueued)), "Release", hasNoPermission, noOne},
	{"Revoke while listening", inNP, revoked(RevokeNoPermission), "Release", hasNoPermission, noOne},
	{"Idle while talking", inHP, idle, "cut, Release, denied 255", hasNoPermission, noOne},
	{"Taken while talking", inHP, taken, "cut, Release, pre-empted", hasNoPermission, hearsBob},
	{"Taken that names this radio", inHP, gets(Message{Type: Taken, SSRC: ownSSRC}), "", hasPermission, noOne},
	{"Idle that the grant overtook", do(inPR, granted), idle, "", hasPermission, noOne},
	{"a press while releasing", do(inPL, presses), idle, "Request", pendingRequest, noOne},
	{"a whole press while releasing", do(inPL, presses, releases), idle, "", hasNoPermission, noOne},
	{"a pre-emptor outlasts T3", outranker, waits(3900 * ms), times(15, "Request"), pendingRequest, hearsBob},
	{"and then gives up", do(outranker, waits(3900*ms), rtp(bobSSRC)), waits(100 * ms), "unanswered", hasNoPermission, hearsBob},
	{"a queued pre-emptor keeps its first words", outranker, do(place(1), waits(EmergencyGrace), granted, waits(time.Second)), "go-ahead", hasPermission, noOne},
	{"or is told to wait after all", outranker, do(place(1), waits(time.Second)), "waiting 1", queued, hearsBob},
	{"a queued grant with PTT down", inQHeld, granted, "go-ahead", hasPermission, noOne},
	{"a second press while queued", inQ, presses, "waiting 2", queued, noOne},
	{"a more urgent press while queued", inQ, do(emergency, presses), "Request", pendingRequest, noOne},
	{"a lost place with PTT down", inQHeld, place(floor.NotQueued), "Request", pendingRequest, noOne},
	{"an offer that passes to another", do(inQ, granted), taken, "dropped", hasNoPermission, hearsBob},
	{"the talk warning", do(inHP, granted, waits(25999*ms)), waits(ms), "warning", hasPermission, noOne},
	{"the talk limit", do(inHP, waits(28999*ms)), waits(ms), "cut, Release, time-over", pendingRelease, noOne},
	{"a limit that follows mc_granted", do(starts(Terms{}, ImplicitGranted), granted), waits(27 * time.Second), "warning", hasPermission, noOne},
	{"the last talker's tail", do(inNP, taken, idle), rtp(bobSSRC), "", hasNoPermission, noOne},
	{"a lost Taken", do(inNP, taken), do(rtp(otherSSRC), rtp(bobSSRC)), "", hasNoPermission, hearsOther},
	{"Taken without an SSRC, then RTP", do(inNP, gets(Message{Type: Taken, Talker: bob})), rtp(bobSSRC), "", hasNoPermission, hearsBob},
	{"RTP, then Taken without an SSRC", do(inNP, rtp(bobSSRC)), gets(Message{Type: Taken, Talker: bob}), "", hasNoPermission, hearsBob},
	{"a listener stays with an overrider", do(inNP, dualTaken), rtp(otherSSRC), "", hasNoPermission, hearsBob},
}

func TestParticipantRows(t *testing.T) {
	talkers := map[heard]Talker{hearsBob: {Present: true, SSRC: bobSSRC, User: bob}, hearsOther: {Present: true, SSRC: otherSSRC}}
	for _, row := range participantRows {
		t.Run(row.name, func(t *testing.T) {
			r := newRadioRig(t)
			row.given(r)
			r.log = nil
			row.when(r)
			r.expect(row.want)
			talker := r.Talker()
			if talker.Indicator = 0; r.state != row.next || talker != talkers[row.heard] {
				t.Errorf("state %d with %+v, want %d with %+v", r.state, talker, row.next, talkers[row.heard])
			}
			if r.state != ended && r.shown != r.State() {
				t.Errorf("the owner last saw %v, but the state is %v", r.shown, r.State())
			}
		})
	}
}

func TestStatusUsesDirectModesStates(t *testing.T) {
	for want, given := range map[floor.State]radioStep{floor.StartStop: inSS, floor.Silence: inNP, floor.HasNoPermission: do(inNP, taken),
		floor.PendingRequest: inPR, floor.HasPermission: inHP, floor.Queued: inQ} {
		r := newRadioRig(t)
		if given(r); r.State() != want {
			t.Errorf("got %v, want %v", r.State(), want)
		}
	}
}

func TestRequestCarriesTheTermsAndTheCall(t *testing.T) {
	r := newRadioRig(t)
	do(inPR, emergency, starts(Terms{FloorSSRC: 815, Priority: 3, Queueing: true}, NoImplicit), presses)(r)
	for i, want := range []Message{
		{HeaderSSRC: ownSSRC, Indicator: floor.NormalCall},
		{HeaderSSRC: 815, Indicator: floor.EmergencyCall | floor.Queueing, Priority: 3},
	} {
		if r.sent[i] != want {
			t.Errorf("sent %+v, want %+v", r.sent[i], want)
		}
	}
}

func TestOwnerMayAnswerANoticeWithAnInput(t *testing.T) {
	r := newRadioRig(t)
	r.onNotice = func(floor.Notice) { r.Release() }
	do(granted, starts(Terms{}, ImplicitGranted))(r)
	r.expect("go-ahead, cut, Release")
}

func TestOnlyTheLatestEarlyMessagesAreKept(t *testing.T) {
	r := newRadioRig(t)
	gets(Message{Type: Deny, WantsAck: true})(r)
	for range MaxEarly {
		gets(Message{Type: Idle, WantsAck: true})(r)
	}
	inNP(r)
	r.expect(times(MaxEarly, "Ack 5"))
}

func TestCallTypesSurviveTheIndicator(t *testing.T) {
	for call, want := range map[api.CallType]floor.Indicator{api.Basic: floor.NormalCall, api.Broadcast: floor.BroadcastCall,
		api.ImminentPeril: floor.PerilCall, api.Emergency: floor.EmergencyCall, api.EmergencyPrivate: floor.EmergencyCall} {
		r := newRadioRig(t)
		do(inNP, gets(Message{Type: Taken, Indicator: CallIndicator(call)}))(r)
		if got := r.Talker(); got.Indicator != want || got.Urgency() != call.Urgency() {
			t.Errorf("%v gives %#x and the urgency %v", call, got.Indicator, got.Urgency())
		}
	}
}

package floorctl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

var serverConfig = ServerConfig{Queueing: true, FloorSSRC: serverSSRC,
	T1: 4 * time.Second, T2: 30 * time.Second, T3: 3 * time.Second, T4: 30 * time.Second, T7: time.Second, T8: time.Second, T20: time.Second}

const a, b, c, d MemberID = 'a', 'b', 'c', 'd'

type callRig struct {
	rig
	*Server
}

func newCallRig(t testing.TB, ids ...MemberID) *callRig {
	r := &callRig{rig: rig{t: t}}
	r.Server = NewServer(&r.rig.timers, serverConfig, r)
	for _, id := range ids {
		r.Join(id, memberConfig(id))
	}
	return r
}

func nameOf(id MemberID) string {
	if id == Nobody {
		return "nobody"
	}
	return string(rune(id))
}

func memberConfig(id MemberID) MemberConfig {
	return MemberConfig{User: monp.UserID(nameOf(id)), Originator: id == a, Terms: Terms{FloorSSRC: uint32(id), SSRC: uint32(id) << 8, Priority: 5, Queueing: true}}
}

func (r *callRig) Send(to MemberID, datagram []byte) { r.noteSent(nameOf(to)+":", datagram) }
func (r *callRig) Forward(id MemberID)               { r.note("forward %s", nameOf(id)) }
func (r *callRig) ListenersChanged()                 { r.note("listeners %c", r.Listeners()) }
func (r *callRig) FloorChanged(id MemberID)          { r.note("floor %s", nameOf(id)) }
func (r *callRig) Inactive()                         { r.note("inactive") }
func (r *callRig) KeepsSending(id MemberID)          { r.note("%s keeps sending", nameOf(id)) }

type callStep func(*callRig)

func then(steps ...callStep) callStep {
	return func(r *callRig) {
		for _, step := range steps {
			step(r)
		}
	}
}

func sends(id MemberID, m Message) callStep {
	return func(r *callRig) {
		if err := r.Receive(id, m); err != nil {
			r.t.Fatal(err)
		}
	}
}

func request(id MemberID, priority uint8) callStep {
	return sends(id, Message{Type: Request, Priority: priority})
}

func release(id MemberID) callStep   { return sends(id, Message{Type: Release}) }
func speak(id MemberID) callStep     { return func(r *callRig) { r.Voice(id) } }
func leave(id MemberID) callStep     { return func(r *callRig) { r.Leave(id) } }
func tell(id MemberID) callStep      { return func(r *callRig) { r.Tell(id) } }
func pass(d time.Duration) callStep  { return func(r *callRig) { r.wait(d) } }
func start(id MemberID) callStep     { return func(r *callRig) { r.note("%v", r.Start(id)) } }
func implicit(id MemberID) callStep  { return func(r *callRig) { r.note("%v", r.ImplicitRequest(id)) } }
func join(cfg MemberConfig) callStep { return func(r *callRig) { r.Join(d, cfg) } }
func barge(cfg MemberConfig) callStep {
	return func(r *callRig) { r.note("%v", r.JoinRequesting(d, cfg)) }
}

func speakFor(id MemberID, d time.Duration) callStep {
	return then(slices.Repeat([]callStep{speak(id), pass(200 * ms)}, int(d/(200*ms)))...)
}

func update(id MemberID, change func(*MemberConfig)) callStep {
	return func(r *callRig) {
		cfg := r.byID[id].MemberConfig
		change(&cfg)
		r.Update(id, cfg)
	}
}

func urgent(id MemberID, u api.Urgency) callStep {
	return update(id, func(m *MemberConfig) { m.Urgency = u })
}

func receiveOnly(id MemberID) callStep {
	return update(id, func(m *MemberConfig) { m.ReceiveOnly = true })
}

func rules(call floor.Indicator, queueing bool) callStep {
	cfg := serverConfig
	cfg.Call, cfg.Queueing = call, queueing
	return func(r *callRig) { r.Reconfigure(cfg) }
}

const (
	allIdle = "a:Idle, b:Idle, c:Idle"
	aWins   = "forward a, a:Granted 30s, b:Taken a, c:Taken a, floor a"
	bWins   = "forward b, b:Granted 30s, a:Taken b, c:Taken b, floor b"
	cutOff  = "forward nobody, " + allIdle + ", floor nobody"
	freed   = allIdle + ", floor nobody"
)

var (
	noQueue    = rules(floor.NormalCall, false)
	inGI       = start(Nobody)
	inGT       = then(inGI, request(a, 1))
	bQueued    = then(inGT, request(b, 0))
	inGR       = then(inGT, speakFor(a, 30*time.Second))
	bPreEmpts  = then(inGT, request(b, 2))
	bSendsRTP  = then(inGT, speak(b))
	stopServer = func(r *callRig) { r.Stop() }
)

var serverRows = []struct {
	name        string
	given, when callStep
	want        string
}{
	{"6.3.4.2.2 implicit request", then(), start(a), aWins + ", true"},
	{"6.3.4.2.2 implicit request denied", receiveOnly(a), start(a), "a:Deny 5, " + allIdle + ", false"},
	{"6.3.4.2.2 no implicit request", then(), inGI, allIdle + ", false"},
	{"6.3.4.3.3 sole participant", then(inGI, leave(b), leave(c)), request(a, 0), "a:Deny 3"},
	{"6.3.4.3.3 receive only", then(inGI, receiveOnly(a)), request(a, 0), "a:Deny 5"},
	{"6.3.4.3.3 Request", inGI, then(request(a, 0), pass(3*time.Second)), aWins},
	{"6.3.4.3.4 T7", inGI, pass(29 * time.Second), times(9, allIdle)},
	{"6.3.4.3.5 T4", then(inGI, pass(29*time.Second)), pass(31 * time.Second), "inactive, inactive"},
	{"6.3.4.4.3 T1", then(inGT, pass(3999*ms)), pass(ms), cutOff},
	{"6.3.4.4.4 T2 counts from the first RTP", then(inGT, pass(time.Second), speakFor(a, 29800*ms)), pass(200 * ms), "a:Revoke 2"},
	{"6.3.4.4.5 RTP stops T20", then(bQueued, release(a)), speakFor(b, 10*time.Second), ""},
	{"6.3.4.4.6 Release", inGT, release(a), freed},
	{"6.3.4.4.6 Release with a queue", then(bQueued, request(c, 0)), then(release(a), pass(900*ms)), bWins + ", c:Position 1"},
	{"6.3.4.4.7 pre-emption", then(inGT, request(c, 0)), request(b, 2), "a:Revoke 4, b:Position 1, c:Position 2"},
	{"6.3.4.4.7 without queueing", then(noQueue, inGT), then(request(b, 2), request(b, 2), release(a)), "a:Revoke 4, " + bWins},
	{"6.3.4.4.8 the talker asks again", then(inGT, speakFor(a, 10*time.Second)), request(a, 1), "a:Granted 20s"},
	{"6.3.4.4.9 T20", then(bQueued, release(a)), pass(2 * time.Second), "b:Granted 30s, b:Granted 30s"},
	{"6.3.4.4.10 T20 at the limit", then(bQueued, release(a), pass(2*time.Second)), pass(2 * time.Second), cutOff},
	{"6.3.4.4.11 the talker leaves", inGT, leave(a), "forward nobody, b:Idle, c:Idle, floor nobody"},
	{"6.3.4.4.11 a revoked talker leaves", bPreEmpts, then(leave(a), speakFor(b, 4*time.Second)), "forward b, b:Granted 30s, c:Taken b, floor b"},
	{"6.3.4.5.3 and 6.3.5.6.4 RTP in the grace", inGR, speakFor(a, 800*ms), ""},
	{"6.3.4.5.4 and 6.3.5.6.5 Release", inGR, then(release(a), pass(time.Second)), freed + ", forward nobody, " + allIdle},
	{"6.3.4.5.5 T3", then(inGR, speakFor(a, 2800*ms)), pass(200 * ms), cutOff},
	{"6.3.4.5.6 T1", then(inGR, func(r *callRig) { r.cfg.T1 = 500 * ms }, speak(a)), pass(500 * ms), cutOff},
	{"6.3.4.6.2 call released", then(bPreEmpts, speak(c)), then(stopServer, pass(time.Hour)), "forward nobody"},
	{"6.3.4.6.2 call released in the tail", then(inGT, release(a)), then(stopServer, pass(time.Hour)), "forward nobody"},

	{"6.3.5.2.2 joining an idle floor", inGI, join(memberConfig(d)), "d:Idle"},
	{"6.3.5.2.2 late entry", inGT, join(memberConfig(d)), "listeners [b c d], d:Taken a"},
	{"6.3.5.2.2 implicit request, idle", inGI, barge(memberConfig(d)), "forward d, d:Granted 30s, a:Taken d, b:Taken d, c:Taken d, floor d, true"},
	{"6.3.5.2.2 implicit request, taken", bQueued, barge(memberConfig(d)), "listeners [b c d], d:Position 1, b:Position 2, d:Taken a, false"},
	{"6.3.5.2.2 and no queueing", then(noQueue, inGT), barge(memberConfig(d)), "listeners [b c d], d:Taken a, false"},
	{"6.3.5.3.4 broadcast", then(rules(floor.BroadcastCall, true), inGI), then(request(b, 5), request(a, 0)), "b:Deny 5, " + aWins},
	{"6.3.5.3.7 Release", inGI, release(b), "b:Idle"},
	{"6.3.5.3.8 RTP after Release", then(inGT, release(a), pass(200*ms)), speak(a), "a:Revoke 3"},
	{"6.3.5.4.4 receive only", then(inGT, receiveOnly(b)), request(b, 5), "b:Deny 5"},
	{"6.3.5.4.4 the group has no queue", then(noQueue, inGT), request(b, 1), "b:Deny 1"},
	{"6.3.5.4.4 the member has no queue", then(inGT, update(b, func(m *MemberConfig) { m.Queueing = false })), request(b, 1), "b:Deny 1"},
	{"6.3.5.4.4 a second pre-emptor", then(noQueue, bPreEmpts), request(c, 2), "c:Deny 1"},
	{"6.3.5.4.4 a higher pre-emptor", then(noQueue, bPreEmpts), request(c, 3), "b:Deny 1"},
	{"6.3.5.4.4 a repeat keeps its place", then(bQueued, request(c, 0)), request(b, 0), "b:Position 1"},
	{"6.3.5.4.4 a new priority moves it", then(bQueued, request(c, 1)), request(c, 0), "b:Position 1, c:Position 2"},
	{"6.3.5.4.4 enqueue", inGT, then(request(b, 0), request(c, 0)), "b:Position 1, c:Position 2"},
	{"6.3.5.4.5 Release", then(bQueued, request(c, 0)), release(b), "c:Position 1, b:Taken a"},
	{"6.3.5.4.6 RTP", inGT, then(speak(b), speak(b)), "b:Revoke 3"},
	{"6.3.5.4.7 Position Request", bQueued, then(sends(b, Message{Type: PositionRequest}), sends(c, Message{Type: PositionRequest})), "b:Position 1, c:Position 254"},
	{"6.3.5.5.3 Release that wants an Ack", inGT, sends(a, Message{Type: Release, WantsAck: true}), "a:Ack 4, " + freed},
	{"6.3.5.6.3 T8, which Taken stops", bPreEmpts, pass(3999 * ms), "a:Revoke 4, a:Revoke 4, " + bWins},
	{"6.3.5.7.3 T8", bSendsRTP, speakFor(b, 2*time.Second), "b:Revoke 3, b:Revoke 3"},
	{"6.3.5.7.3 giving up", then(inGI, pass(10*time.Second)), speakFor(b, 10*time.Second), times(MaxRevokes, "b:Revoke 3") + ", b keeps sending"},
	{"6.3.5.7.4 Release", bSendsRTP, then(release(b), pass(2*time.Second)), "b:Taken a"},
	{"6.3.5.8.2 a listener leaves", then(bQueued, request(c, 0), speak(b)), then(leave(b), pass(2*time.Second)), "listeners [c], c:Position 1"},

	{"the tail is forwarded", then(inGT, release(a)), then(pass(199*ms), speak(a)), ""},
	{"for 200 ms", then(inGT, release(a), pass(199*ms)), pass(ms), "forward nobody"},
	{"a grant ends the tail", then(inGT, release(a)), then(request(b, 0), speak(a), pass(time.Second)), bWins},
	{"so does leaving", then(inGT, release(a)), leave(a), "forward nobody"},
	{"stray RTP stops", bSendsRTP, pass(3 * time.Second), "b:Taken a"},
	{"stray RTP, then a request", bSendsRTP, then(request(b, 0), pass(2*time.Second)), "b:Position 1, b:Taken a"},
	{"priority is capped", then(inGT, update(b, func(m *MemberConfig) { m.Priority = 1 })), request(b, 255), "b:Position 1"},
	{"a claimed emergency counts for nothing", inGT, sends(b, Message{Indicator: floor.EmergencyCall}), "b:Position 1"},
	{"peril outranks priority", then(inGT, urgent(b, api.UrgencyPeril)), then(request(b, 0), pass(999*ms)), "a:Revoke 4, b:Position 1"},
	{"priority does not pre-empt an emergency", then(inGT, urgent(a, api.UrgencyEmergency), urgent(b, api.UrgencyEmergency)), request(b, 5), "b:Position 1"},
	{"distress does", then(inGT, urgent(a, api.UrgencyEmergency), urgent(b, api.UrgencyDistress)), request(b, 0), "a:Revoke 4, b:Position 1"},
	{"an emergency and a deaf talker", then(inGT, urgent(b, api.UrgencyEmergency), request(b, 0), pass(250*ms), request(b, 0)), pass(250 * ms), bWins},
	{"an emergency shortens a grace", then(inGR, urgent(b, api.UrgencyEmergency), request(b, 0)), pass(500 * ms), bWins},
	{"an upgrade of a queued member", bQueued, urgent(b, api.UrgencyEmergency), "a:Revoke 4"},
	{"an upgrade's implicit request", then(inGT, urgent(b, api.UrgencyEmergency)), implicit(b), "a:Revoke 4, b:Position 1, false"},
	{"an emergency joins", then(noQueue, inGT), barge(MemberConfig{Urgency: api.UrgencyEmergency}), "listeners [b c d], a:Revoke 4, d:Taken a, false"},
	{"queueing is turned off", bQueued, noQueue, "b:Deny 1"},
	{"rights are taken away", bQueued, then(receiveOnly(b), receiveOnly(a)), "b:Deny 5, a:Revoke 3"},
	{"flow control", inGT, then(sends(b, Message{Type: FlowControl, StopVoice: true}), sends(b, Message{Type: FlowControl})), "listeners [c], listeners [b c]"},
	{"telling each member", bQueued, then(tell(a), tell(b), tell(c), tell(d)), "a:Granted 30s, b:Position 1, b:Taken a, c:Taken a"},
	{"telling a revoked talker", inGR, then(request(a, 1), tell(a)), "a:Revoke 2"},
	{"nothing before the start", then(), then(tell(a), speak(a), implicit(a), barge(memberConfig(d))), "false, false"},
}

func TestServerRows(t *testing.T) {
	for _, row := range serverRows {
		t.Run(row.name, func(t *testing.T) {
			r := newCallRig(t, a, b, c)
			row.given(r)
			r.log = nil
			row.when(r)
			r.expect(row.want)
		})
	}
}

func TestFullQueueDeniesAllButAPreEmptor(t *testing.T) { // 6.3.5.4.4
	r := newCallRig(t, a, b, c)
	inGT(r)
	const first, last MemberID = 1000, 1000 + MaxQueue - 1
	for id := first; id <= last; id++ {
		r.Join(id, memberConfig(id))
		request(id, 0)(r)
	}
	r.log = nil
	request(b, 1)(r)
	r.expect("b:Deny 7")
	request(c, 2)(r)
	if got, want := strings.Join(r.log[:3], ", "), fmt.Sprintf("%c:Deny 7, a:Revoke 4, c:Position 1", last); got != want || len(r.Queue()) != MaxQueue {
		t.Errorf("got %q and %d queued, want %q and %d", got, len(r.Queue()), want, MaxQueue)
	}
}

func TestEachMemberGetsItsOwnHeaderAndNumber(t *testing.T) {
	r := newCallRig(t, a, b, c)
	call := floor.BroadcastCall | floor.EmergencyCall
	then(rules(call, false), update(c, func(m *MemberConfig) { m.FloorSSRC = 0 }), inGI, release(b))(r)
	r.sent = nil
	sends(a, Message{Priority: 9, Alias: "sip:chief@example.org", Location: "\x03abc"})(r)
	toB := Message{Type: Taken, HeaderSSRC: 'b', Indicator: call, SSRC: 'a' << 8, Talker: "a", NoRequests: true, Sequence: 3, HasSequence: true}
	toC := toB
	toC.HeaderSSRC, toC.Sequence = serverSSRC, 2
	want := []Message{{Type: Granted, HeaderSSRC: 'a', Indicator: call, SSRC: 'a' << 8, Priority: 5, Duration: 30 * time.Second}, toB, toC}
	if !slices.Equal(r.sent, want) {
		t.Errorf("sent %+v\nwant %+v", r.sent, want)
	}
}

func TestReceiveSaysWhyItDrops(t *testing.T) {
	r := newCallRig(t, a, b)
	check := func(from MemberID, m Type, want error) {
		t.Helper()
		if err := r.Receive(from, Message{Type: m}); !errors.Is(err, want) {
			t.Errorf("%v from %c: got %v, want %v", m, from, err, want)
		}
	}
	check(a, Request, ErrNoMember)
	inGI(r)
	check(c, Request, ErrNoMember)
	check(b, Granted, ErrUnexpected)
	for range MaxMessageRate {
		check(a, Release, nil)
	}
	check(a, Release, ErrTooFast)
	check(b, Release, nil)
	r.wait(time.Second)
	check(a, Release, nil)
}

type deafOwner struct{ ServerOwner }

func (deafOwner) Send(MemberID, []byte) {}

func BenchmarkTalkBurstFor1000(bench *testing.B) {
	r := newCallRig(bench)
	r.owner = deafOwner{r}
	for id := range MemberID(1000) {
		r.Join(id+1, memberConfig(id+1))
	}
	inGI(r)
	for bench.Loop() {
		then(request(a, 0), release(a), pass(100*ms))(r)
		r.log = nil
	}
}

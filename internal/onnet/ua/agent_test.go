package ua_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"
	"weak"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
)

// pair is two agents, a and b, 10 ms apart. Its log has what each sends and is told, with the time in seconds.
type pair struct {
	t      *testing.T
	timers onnet.Timers
	a, b   *end
	log    []string
	lose   func(line string) bool
}

type end struct {
	*ua.Agent
	pair    *pair
	name    string
	flow    onnet.Flow
	handle  func(*ua.Incoming)
	session *ua.Session
	sent    []*ua.Message
}

func newPair(t *testing.T, transport onnet.Transport) *pair {
	p := &pair{t: t, lose: func(string) bool { return false }}
	a, b := netip.MustParseAddrPort("192.0.2.1:5060"), netip.MustParseAddrPort("192.0.2.2:5060")
	p.a = p.newEnd("a", onnet.Flow{Transport: transport, Local: a, Remote: b}, &p.b)
	p.b = p.newEnd("b", onnet.Flow{Transport: transport, Local: b, Remote: a}, &p.a)
	return p
}

func (p *pair) newEnd(name string, flow onnet.Flow, other **end) *end {
	e := &end{pair: p, name: name, flow: flow}
	e.handle = func(in *ua.Incoming) { e.ring(in); e.accept() }
	e.Agent = ua.New(ua.Config{
		Timers: &p.timers, Random: rand.New(rand.NewPCG(uint64(name[0]), 0)), MaxTransactions: 4, SessionExpires: 100 * time.Second,
		Login: &ua.Login{User: "Mufasa", Password: "Circle of Life"}, Handle: func(in *ua.Incoming) { e.handle(in) },
		Send: func(_ onnet.Flow, data []byte) {
			m, err := ua.Parse(data)
			if err != nil {
				p.t.Fatalf("%v in %q", err, data)
			}
			what := string(m.Method)
			if e.sent = append(e.sent, m); m.Status != 0 {
				what = fmt.Sprint(int(m.Status))
			}
			if !p.lose(e.note(what)) {
				p.timers.After(10*time.Millisecond, func() { _ = (*other).Receive((*other).flow, data) })
			}
		},
	})
	return e
}

func (e *end) note(what string) string {
	line := fmt.Sprintf("%.2f %s %s", e.pair.timers.Now().Seconds(), e.name, what)
	e.pair.log = append(e.pair.log, line)
	return line
}

func (e *end) events() ua.Events {
	return ua.Events{
		Answered: func(*ua.Message) { e.note("answered") },
		Offered:  func(in *ua.Incoming) { e.session.Answer(in, in.Response(ua.OK)) },
		Ended:    func(m *ua.Message) { e.note(fmt.Sprintf("ended:%s/%d", m.Method, m.Status)) },
	}
}

func (e *end) dialog() *ua.Dialog {
	return e.NewDialog(e.flow, "sip:a@example.org", "sip:b@example.org", "sip:b@example.org", "<sip:a@192.0.2.1>")
}

func (e *end) invite()              { e.session = e.dialog().Invite(ua.Request(ua.Invite), e.events()) }
func (e *end) ring(in *ua.Incoming) { e.session = in.Session("<sip:b@192.0.2.2;gr=1>", e.events()) }
func (e *end) accept()              { e.session.Respond(e.session.Response(ua.OK)) }
func (e *end) last() *ua.Message    { return e.sent[len(e.sent)-1] }

func (e *end) change() {
	e.session.Change(ua.Request(ua.Invite).SetBody("application/sdp", []byte("v=0")), func(*ua.Message) { e.note("changed") })
}

func (p *pair) wait(d time.Duration) {
	until := p.timers.Now() + d
	for at, ok := p.timers.Deadline(); ok && at <= until; at, ok = p.timers.Deadline() {
		p.timers.SetNow(at)
		p.timers.Expire()
	}
	p.timers.SetNow(until)
}

// expect waits, and checks the log since the last check.
func (p *pair) expect(d time.Duration, want string) {
	p.t.Helper()
	p.wait(d)
	if got := strings.Join(p.log, ", "); got != want {
		p.t.Errorf("\ngot  %s\nwant %s", got, want)
	}
	p.log = nil
}

func (p *pair) expectNothingLeft() {
	p.t.Helper()
	p.wait(2 * time.Minute)
	for _, e := range []*end{p.a, p.b} {
		_, timed := p.timers.Deadline()
		if transactions, dialogs := e.Load(); transactions+dialogs > 0 || timed {
			p.t.Errorf("%s holds %d transactions and %d dialogs; a timer runs: %v", e.name, transactions, dialogs, timed)
		}
	}
}

func losing(suffix string) func(string) bool {
	return func(line string) bool { return strings.HasSuffix(line, suffix) }
}

func established(t *testing.T) *pair {
	p := newPair(t, onnet.UDP)
	p.a.invite()
	p.expect(time.Second, "0.00 a INVITE, 0.01 b 200, 0.02 a ACK, 0.02 a answered")
	return p
}

func TestUnansweredInviteIsRepeatedOnlyOverUDP(t *testing.T) {
	for transport, repeats := range map[onnet.Transport]string{
		onnet.UDP: "0.50 a INVITE, 1.50 a INVITE, 3.50 a INVITE, 7.50 a INVITE, 15.50 a INVITE, 31.50 a INVITE, ", onnet.TCP: "",
	} {
		p := newPair(t, transport)
		p.lose = losing("INVITE")
		p.a.invite()
		p.expect(time.Minute, "0.00 a INVITE, "+repeats+"32.00 a ended:INVITE/408")
		p.expectNothingLeft()
	}
}

func TestUnacknowledgedAnswerIsRepeatedAndThenReleased(t *testing.T) {
	p := newPair(t, onnet.TCP)
	p.lose = losing("ACK")
	p.a.invite()
	p.expect(4*time.Second, "0.00 a INVITE, 0.01 b 200, 0.02 a ACK, 0.02 a answered, "+
		"0.51 b 200, 0.52 a ACK, 1.51 b 200, 1.52 a ACK, 3.51 b 200, 3.52 a ACK")
	p.wait(28 * time.Second)
	p.log = nil
	p.expect(time.Second, "32.01 b BYE, 32.01 b ended:INVITE/408, 32.02 a 200, 32.02 a ended:BYE/0")
	p.expectNothingLeft()
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.b.handle = p.b.ring
	p.a.invite()
	p.a.session.End()
	p.expect(time.Second, "0.00 a INVITE, 0.01 b 100, 0.02 a CANCEL, 0.03 b 200, 0.03 b 487, 0.03 b ended:CANCEL/0, 0.04 a ACK")
	p.expectNothingLeft()
}

func TestAnswerThatCrossesACancelIsReleased(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.a.invite()
	p.a.session.End()
	p.expect(time.Second, "0.00 a INVITE, 0.01 b 200, 0.02 a ACK, 0.02 a BYE, 0.03 b 200, 0.03 b ended:BYE/0")
	p.expectNothingLeft()
}

func TestCalleesByeWaitsForTheAck(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.b.handle = func(in *ua.Incoming) { p.b.ring(in); p.b.accept(); p.b.session.End() }
	p.a.invite()
	p.expect(time.Second, "0.00 a INVITE, 0.01 b 200, 0.02 a ACK, 0.02 a answered, 0.03 b BYE, 0.04 a 200, 0.04 a ended:BYE/0")
	p.expectNothingLeft()
}

func TestSessionIsRefreshedAndEndsWithoutThat(t *testing.T) {
	p := established(t)
	p.expect(time.Minute, "50.02 a UPDATE, 50.03 b 200")
	if got := p.b.last().Get("Session-Expires"); got != "100;refresher=uac" {
		t.Errorf("Session-Expires is %q", got)
	}
	p.lose = losing("UPDATE")
	p.wait(57 * time.Second)
	p.log = nil
	p.expect(time.Second, "118.03 b BYE, 118.03 b ended:UPDATE/408, 118.04 a 200, 118.04 a ended:BYE/0")
	p.expectNothingLeft()
}

func TestShortSessionIsLengthened(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.b.handle = func(in *ua.Incoming) {
		if p.b.ring(in); p.b.session != nil {
			p.b.accept()
		}
	}
	p.a.SetSessionExpires(30 * time.Second)
	p.a.invite()
	p.expect(46*time.Second, "0.00 a INVITE, 0.01 b 422, 0.02 a ACK, 0.02 a INVITE, 0.03 b 200, 0.04 a ACK, 0.04 a answered, 45.04 a UPDATE, 45.05 b 200")
}

func TestChangesThatCrossAreBothMade(t *testing.T) {
	p := established(t)
	p.a.change()
	p.b.change()
	p.expect(20*time.Millisecond, "1.00 a INVITE, 1.00 b INVITE, 1.01 b 491, 1.01 a 491, 1.02 a ACK, 1.02 b ACK")
	p.wait(5 * time.Second)
	if log := strings.Join(p.log, ","); !strings.Contains(log, "b changed") || !strings.HasSuffix(log, "a changed") {
		t.Errorf("got %s", log)
	}
}

func TestOnlyTheOtherEndMayUseADialog(t *testing.T) {
	p := established(t)
	p.lose = losing("BYE")
	p.a.session.End()
	stranger := p.b.flow
	stranger.Remote = netip.MustParseAddrPort("192.0.2.66:5060")
	if err := p.b.Receive(stranger, p.a.last().Bytes()); !errors.Is(err, ua.ErrStray) || !p.b.session.Established() {
		t.Errorf("got %v", err)
	}
}

func TestRequestsInADialogFollowItsRouteAndTarget(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.b.handle = func(in *ua.Incoming) {
		in.Add("Record-Route", "<sip:near-b;lr>, <sip:near-a;lr>")
		p.b.ring(in)
		p.b.accept()
	}
	p.a.invite()
	p.wait(time.Second)
	p.a.session.End()
	p.b.session.End()
	got := fmt.Sprint(p.a.last().URI, p.a.last().All("Route"), p.b.last().URI, p.b.last().All("Route"))
	if want := "sip:b@192.0.2.2;gr=1[<sip:near-a;lr> <sip:near-b;lr>]sip:a@192.0.2.1[<sip:near-b;lr> <sip:near-a;lr>]"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestChallengesOfAProxyAndAServerAreAnsweredOnceEach(t *testing.T) {
	p := newPair(t, onnet.TCP)
	p.b.handle = func(in *ua.Incoming) {
		if in.Get("Proxy-Authorization") == "" {
			in.RespondStateless(in.Response(ua.ProxyUnauthorized).Add("Proxy-Authenticate", `Digest realm="p", nonce="1"`))
			return
		}
		in.RespondStateless(in.Response(ua.Unauthorized).Add("WWW-Authenticate", `Digest realm="r", nonce="2", qop="auth"`).
			Add("WWW-Authenticate", `Digest realm="r", nonce="2", qop="auth", algorithm=SHA-256`))
	}
	p.a.dialog().Send(ua.Request(ua.Options), func(*ua.Message) { p.a.note("done") })
	p.expect(time.Second, "0.00 a OPTIONS, 0.01 b 407, 0.02 a OPTIONS, 0.03 b 401, 0.04 a OPTIONS, 0.05 b 401, 0.06 a done")
	// MD5("Mufasa:p:Circle of Life") and MD5("OPTIONS:sip:b@example.org") around the nonce, by RFC 2069.
	if m := p.a.last(); !strings.Contains(m.Get("Proxy-Authorization"), `response="1f5fa2a72571e4a9498665a8a37af44d"`) || !strings.Contains(m.Get("Authorization"), "algorithm=SHA-256") {
		t.Errorf("got %s", m.Bytes())
	}
}

func TestRepeatedRequestIsHandledOnceAndTransactionsAreLimited(t *testing.T) {
	p := newPair(t, onnet.UDP)
	p.b.handle = func(in *ua.Incoming) { p.b.note("handles"); in.Reply(ua.OK) }
	p.lose = func(line string) bool { return line == "0.01 b 200" }
	d := p.a.dialog()
	d.Send(ua.Request(ua.Options), nil)
	p.expect(time.Second, "0.00 a OPTIONS, 0.01 b handles, 0.01 b 200, 0.50 a OPTIONS, 0.51 b 200")
	for range 4 {
		d.Send(ua.Request(ua.Options), nil)
	}
	if p.wait(time.Second); p.b.last().Status != ua.ServiceUnavailable {
		t.Errorf("the fifth got %v", p.b.last().Status)
	}
	p.expectNothingLeft()
}

func TestAnsweredRequestIsNotKept(t *testing.T) {
	for _, status := range []ua.Status{ua.OK, ua.BusyHere} {
		p := newPair(t, onnet.UDP)
		var request weak.Pointer[ua.Message]
		p.b.handle = func(in *ua.Incoming) {
			request = weak.Make(in.Message)
			s := in.Session("<sip:b@192.0.2.2>", p.b.events())
			s.Respond(s.Response(status))
		}
		p.lose = losing("ACK")
		p.a.invite()
		p.wait(time.Second)
		runtime.GC()
		if kept := request.Value() != nil; kept {
			t.Errorf("the request is kept after %v", status)
		}
		if transactions, _ := p.b.Load(); transactions != 1 {
			t.Errorf("there are %d transactions after %v", transactions, status)
		}
	}
}

func TestRequestsInASessionAreLimitedButNeverItsEnd(t *testing.T) {
	p := established(t)
	p.b.session.Flow.Transport, p.b.flow.Transport = onnet.TCP, onnet.TCP // it keeps no transactions, which have a limit of their own
	for range 21 {
		p.a.session.Send(ua.Request(ua.Info), nil)
	}
	p.a.session.End()
	if p.wait(time.Second); strings.Count(strings.Join(p.log, ","), "b 500") != 1 || p.b.session.Established() {
		t.Errorf("got %s", p.log)
	}
}

// FuzzReceive gives a message to both ends of a session, with the session's IDs.
func FuzzReceive(f *testing.F) {
	f.Add(crlf(compact))
	for _, start := range []string{"INVITE sip:b SIP/2.0\nCSeq: 9 INVITE", "BYE sip:b SIP/2.0\nCSeq: 9 BYE", "SIP/2.0 200 OK\nCSeq: 2 INVITE", "CANCEL sip:b SIP/2.0\nCSeq: 1 CANCEL"} {
		f.Add(crlf(start + "\nv: VIA\nf: FROM\nt: TO\ni: CALL\nx: 90\nk: timer\nm: <sip:x>\nWWW-Authenticate: Digest nonce=1\n\n"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p := established(t)
		p.b.handle = func(in *ua.Incoming) { in.Reply(ua.Forbidden) }
		p.a.handle = p.b.handle
		p.a.change()
		m := p.a.last()
		own := strings.NewReplacer("VIA", m.Get("Via"), "FROM", m.Get("From"), "TO", m.Get("To"), "CALL", m.Get("Call-ID")).Replace(string(data))
		for _, e := range []*end{p.a, p.b} {
			_ = e.Receive(e.flow, []byte(own))
		}
		p.wait(time.Second)
		p.a.session.End()
		p.b.session.End()
		p.wait(10 * time.Minute)
		p.expectNothingLeft()
	})
}

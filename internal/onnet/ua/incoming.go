package ua

import (
	"fmt"
	"net/netip"
	"strings"

	"mcpttd/internal/onnet"
)

// incomingID has the sender's address, so that nobody else can cancel a request or draw its response.
type incomingID struct {
	from           netip.Addr
	branch, callID string
	sequence       uint32
	method         Method
}

// maxHeader limits the octets in a request's header fields, since its response repeats them and is remembered.
const maxHeader = 8 << 10

// Incoming is a request and its server transaction.
type Incoming struct {
	*Message
	*serverTransaction
	Flow onnet.Flow
}

// serverTransaction is all that is remembered of a request once it is answered (RFC 3261 17.2, RFC 6026).
type serverTransaction struct {
	agent   *Agent
	id      incomingID
	request *Incoming // until the final response
	toTag   string
	status  Status // of the latest response
	resend  func() // that response
	repeats repeater

	cancelled func() // by CANCEL, before the final response
	answered  func() // the final response has gone
	unacked   func() // a 2xx has gone unacknowledged for good
}

func (a *Agent) receiveRequest(flow onnet.Flow, m *Message) error {
	branch, _ := Param(m.topVia(), "branch")
	in := &Incoming{Message: m, Flow: flow}
	in.serverTransaction = &serverTransaction{
		agent: a, request: in, toTag: m.tag("To"),
		id: incomingID{flow.Remote.Addr(), branch, m.Get("Call-ID"), m.sequence(), m.Method},
	}
	inviteID := in.id
	inviteID.method = Invite
	switch known := a.incoming[in.id]; {
	case m.Method == Ack:
		a.receiveAck(in, a.incoming[inviteID])
	case m.Method == Cancel:
		return in.cancel(a.incoming[inviteID])
	case known != nil:
		if known.resend != nil {
			known.resend()
		}
	case m.headerSize() > maxHeader:
		in.RespondStateless(in.Response(MessageTooLarge))
		return ErrLongHeader
	case len(a.incoming) >= a.cfg.MaxTransactions:
		in.RespondStateless(in.Response(ServiceUnavailable).Add("Retry-After", "5"))
		return ErrOverload
	default:
		return a.dispatch(in)
	}
	return nil
}

func (a *Agent) dispatch(in *Incoming) error {
	a.incoming[in.id] = in.serverTransaction
	if in.tag("To") == "" {
		a.cfg.Handle(in)
	} else if d := a.dialogOf(in); d != nil {
		d.receive(in)
	} else {
		in.RespondStateless(in.Response(DoesNotExist))
		return ErrStray
	}
	if in.Method == Invite && in.status == 0 {
		in.Respond(in.Response(Trying))
	}
	return nil
}

// receiveAck stops the repeats of a final response. The ACK of a 2xx is a transaction of its own.
func (a *Agent) receiveAck(ack *Incoming, invite *serverTransaction) {
	if invite != nil && invite.status.Final() && !invite.status.Success() {
		invite.repeats.stop()
	} else if d := a.dialogOf(ack); d != nil && d.acknowledged != nil {
		d.acknowledged(ack.id.sequence)
	}
}

func (in *Incoming) cancel(invite *serverTransaction) error {
	if invite == nil {
		in.RespondStateless(in.Response(DoesNotExist))
		return ErrStray
	}
	in.toTag = invite.localTag()
	in.RespondStateless(in.Response(OK))
	if cancelled := invite.cancelled; !invite.status.Final() {
		if invite.request.Reply(RequestTerminated); cancelled != nil {
			cancelled()
		}
	}
	return nil
}

// OnCancel has a function called if CANCEL ends a re-INVITE, which has then had its 487.
// The CANCEL of a session's first INVITE comes as Events.Ended.
func (in *Incoming) OnCancel(cancelled func()) { in.cancelled = cancelled }

func (t *serverTransaction) localTag() string {
	if t.toTag == "" {
		t.toTag = t.agent.tag()
	}
	return t.toTag
}

// Response starts a response to the request (RFC 3261 8.2.6).
func (in *Incoming) Response(status Status) *Message {
	m := &Message{Method: in.Method, Status: status}
	for i, via := range in.List("Via") {
		if i == 0 {
			via = received(via, in.Flow.Remote)
		}
		m.Add("Via", via)
	}
	if status > Trying && status < 300 && in.Method != Register {
		m.copyFrom(in.Message, "Record-Route")
	}
	to := in.Get("To")
	if in.tag("To") == "" && status != Trying {
		to += ";tag=" + in.localTag()
	}
	return m.Add("From", in.Get("From")).Add("To", to).Add("Call-ID", in.id.callID).Add("CSeq", in.Get("CSeq"))
}

// received notes in a Via where its request came from (RFC 3581 4).
func received(via string, from netip.AddrPort) string {
	var kept []string
	for _, part := range split(via, ';') {
		switch name, _, _ := strings.Cut(strings.ToLower(part), "="); name {
		case "received":
		case "rport":
			kept = append(kept, fmt.Sprintf("rport=%d", from.Port()))
		default:
			kept = append(kept, part)
		}
	}
	return strings.Join(append(kept, "received="+from.Addr().WithZone("").String()), ";")
}

// Respond sends a response, and again whenever the request is repeated. After a final one it does nothing.
func (in *Incoming) Respond(response *Message) {
	if !in.status.Final() {
		in.respond(in.Flow, response.Status, response.Bytes())
	}
}

func (t *serverTransaction) respond(flow onnet.Flow, status Status, response []byte) {
	a := t.agent
	t.status, t.resend = status, func() { a.cfg.Send(flow, response) }
	if t.resend(); !status.Final() {
		return
	}
	if answered := t.answered; answered != nil {
		answered()
	}
	t.request, t.cancelled, t.answered = nil, nil, nil
	// A 2xx is repeated on a stream too, since a proxy may pass it on over UDP.
	if t.id.method == Invite && (status.Success() || !flow.Transport.Stream()) {
		t.repeats.start(a.cfg.Timers, t1, t2, t.resend)
	} else if flow.Transport.Stream() {
		delete(a.incoming, t.id)
		return
	}
	a.cfg.Timers.After(timeout, func() {
		delete(a.incoming, t.id)
		t.repeats.stop()
		if t.unacked != nil {
			t.unacked()
		}
	})
}

// RespondStateless sends a refusal once, and keeps nothing. It is for requests that
// no user's limit has counted, which must cost no memory (RFC 3261 26.3.2.4).
func (in *Incoming) RespondStateless(response *Message) {
	in.status = response.Status
	delete(in.agent.incoming, in.id)
	in.agent.cfg.Send(in.Flow, response.Bytes())
}

// Answered reports whether the request has had its final response, as it has once it is cancelled.
func (in *Incoming) Answered() bool { return in.status.Final() }

// Reply sends a response that has nothing but its status.
func (in *Incoming) Reply(status Status) { in.Respond(in.Response(status)) }

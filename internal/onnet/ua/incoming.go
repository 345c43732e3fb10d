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

// Incoming is a request and its server transaction (RFC 3261 17.2, RFC 6026).
type Incoming struct {
	*Message
	Flow onnet.Flow

	agent    *Agent
	id       incomingID
	toTag    string
	status   Status // of the latest response
	response []byte
	repeats  repeater

	cancelled func() // by CANCEL, before the final response
	unacked   func() // a 2xx has gone unacknowledged for good
}

func (a *Agent) receiveRequest(flow onnet.Flow, m *Message) error {
	branch, _ := Param(m.topVia(), "branch")
	in := &Incoming{Message: m, Flow: flow, agent: a, id: incomingID{flow.Remote.Addr(), branch, m.Get("Call-ID"), m.sequence(), m.Method}}
	inviteID := in.id
	inviteID.method = Invite
	switch known := a.incoming[in.id]; {
	case m.Method == Ack:
		a.receiveAck(in, a.incoming[inviteID])
	case m.Method == Cancel:
		return in.cancel(a.incoming[inviteID])
	case known != nil:
		if known.response != nil {
			a.cfg.Send(known.Flow, known.response)
		}
	case len(a.incoming) >= a.cfg.MaxTransactions:
		in.RespondStateless(in.Response(ServiceUnavailable).Add("Retry-After", "5"))
		return ErrOverload
	default:
		return a.dispatch(in)
	}
	return nil
}

func (a *Agent) dispatch(in *Incoming) error {
	a.incoming[in.id] = in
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
func (a *Agent) receiveAck(ack, invite *Incoming) {
	if invite != nil && invite.status.Final() && !invite.status.Success() {
		invite.repeats.stop()
	} else if d := a.dialogOf(ack); d != nil && d.acknowledged != nil {
		d.acknowledged(ack.id.sequence)
	}
}

func (in *Incoming) cancel(invite *Incoming) error {
	if invite == nil {
		in.RespondStateless(in.Response(DoesNotExist))
		return ErrStray
	}
	in.toTag = invite.localTag()
	in.RespondStateless(in.Response(OK))
	if !invite.status.Final() {
		invite.Respond(invite.Response(RequestTerminated))
		if invite.cancelled != nil {
			invite.cancelled()
		}
	}
	return nil
}

func (in *Incoming) localTag() string {
	if in.toTag == "" {
		if in.toTag = in.tag("To"); in.toTag == "" {
			in.toTag = in.agent.tag()
		}
	}
	return in.toTag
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
	if in.status.Final() {
		return
	}
	a := in.agent
	in.status, in.response = response.Status, response.Bytes()
	send := func() { a.cfg.Send(in.Flow, in.response) }
	if send(); !in.status.Final() {
		return
	}
	// A 2xx is repeated on a stream too, since a proxy may pass it on over UDP.
	if in.Method == Invite && (in.status.Success() || !in.Flow.Transport.Stream()) {
		in.repeats.start(a.cfg.Timers, t1, t2, send)
	} else if in.Flow.Transport.Stream() {
		delete(a.incoming, in.id)
		return
	}
	a.cfg.Timers.After(timeout, func() {
		delete(a.incoming, in.id)
		in.repeats.stop()
		if in.unacked != nil {
			in.unacked()
		}
	})
}

// RespondStateless sends a refusal once, and keeps nothing. It is for requests
// that have not been authenticated, which must cost no memory (RFC 3261 26.3.2.4).
func (in *Incoming) RespondStateless(response *Message) {
	in.status = response.Status
	delete(in.agent.incoming, in.id)
	in.agent.cfg.Send(in.Flow, response.Bytes())
}

// Answered reports whether the request has had its final response, as it has once it is cancelled.
func (in *Incoming) Answered() bool { return in.status.Final() }

// Reply sends a response that has nothing but its status.
func (in *Incoming) Reply(status Status) { in.Respond(in.Response(status)) }

package ua

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"mcpttd/internal/onnet"
)

// longestRinging is how long an INVITE may wait after a provisional response, as a proxy's timer C does.
const longestRinging = 5 * time.Minute

type outgoingID struct {
	branch string
	method Method
}

// transaction is a client transaction (RFC 3261 17.1, RFC 6026).
type transaction struct {
	agent   *Agent
	id      outgoingID
	flow    onnet.Flow
	request *Message
	respond func(*Message)

	repeats    repeater
	giveUp     *onnet.Timer
	proceeding bool
	answered   bool
	cancelled  bool
	ack        []byte // for each repeat of an INVITE's final response
}

func (a *Agent) newVia(flow onnet.Flow) string {
	local := netip.AddrPortFrom(flow.Local.Addr().WithZone(""), flow.Local.Port())
	return fmt.Sprintf("SIP/2.0/%s %v;branch=z9hG4bK%s;rport", strings.ToUpper(string(flow.Transport)), local, a.tag())
}

// start sends a request that is complete. Its responses go to respond, and the last of them is final.
func (a *Agent) start(flow onnet.Flow, request *Message, respond func(*Message)) *transaction {
	branch, _ := Param(request.topVia(), "branch")
	t := &transaction{agent: a, id: outgoingID{branch, request.Method}, flow: flow, request: request, respond: respond}
	a.outgoing[t.id] = t
	data := request.Bytes()
	a.cfg.Send(flow, data)
	if !flow.Transport.Stream() {
		longest := t2
		if request.Method == Invite {
			longest = timeout
		}
		t.repeats.start(a.cfg.Timers, t1, longest, func() { a.cfg.Send(flow, data) })
	}
	t.endAfter(timeout)
	return t
}

func (t *transaction) endAfter(wait time.Duration) {
	t.giveUp.Stop()
	t.giveUp = t.agent.cfg.Timers.After(wait, func() {
		t.end()
		if !t.answered {
			t.answered = true
			t.respond(&Message{Method: t.id.method, Status: RequestTimeout, Unanswered: true})
		}
	})
}

func (t *transaction) end() {
	t.repeats.stop()
	t.giveUp.Stop()
	delete(t.agent.outgoing, t.id)
}

func (t *transaction) receive(response *Message) {
	switch {
	case t.answered:
		if response.Status.Final() && t.ack != nil {
			t.agent.cfg.Send(t.flow, t.ack)
		}
	case response.Status.Final():
		t.finish(response)
	case t.id.method == Invite:
		if !t.proceeding {
			t.proceeding = true
			t.repeats.stop()
			if t.endAfter(longestRinging); t.cancelled {
				t.sendCancel()
			}
		}
		t.respond(response)
	}
}

func (t *transaction) finish(response *Message) {
	t.answered = true
	if t.id.method == Invite {
		t.repeats.stop()
		t.endAfter(timeout)
		if !response.Status.Success() {
			t.acknowledge(t.sibling(Ack, response))
		}
	} else {
		t.end()
	}
	t.respond(response)
	t.request, t.respond = nil, nil
}

func (t *transaction) acknowledge(ack *Message) {
	t.ack = ack.Bytes()
	t.agent.cfg.Send(t.flow, t.ack)
}

// sibling makes the ACK or CANCEL that shares an INVITE's branch (RFC 3261 9.1, 17.1.1.3).
func (t *transaction) sibling(method Method, to *Message) *Message {
	m := &Message{Method: method, URI: t.request.URI}
	return m.copyFrom(t.request, "Via", "Max-Forwards", "Route", "From").copyFrom(to, "To").copyFrom(t.request, "Call-ID").
		Add("CSeq", fmt.Sprintf("%d %s", t.request.sequence(), method))
}

// cancel cancels an INVITE, as soon as a provisional response allows (RFC 3261 9.1).
func (t *transaction) cancel() {
	if t.cancelled = true; t.proceeding && !t.answered {
		t.sendCancel()
	}
}

func (t *transaction) sendCancel() {
	t.endAfter(timeout)
	t.agent.start(t.flow, t.sibling(Cancel, t.request), func(*Message) {})
}

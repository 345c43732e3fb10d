package ua

import (
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/onnet"
)

type dialogID struct{ callID, localTag string }

// Dialog is a run of requests under one Call-ID (RFC 3261 12). It serves for
// REGISTER and PUBLISH too, which never learn a remote tag.
type Dialog struct {
	// Flow carries its requests. Its owner may move it.
	Flow onnet.Flow
	// Contact is this end's, with its parameters. It goes in every message that can refresh a target.
	Contact string
	// Route is the route set. Before the first request it may be given a Path.
	Route []string

	agent          *Agent
	id             dialogID
	from, to       string // with their tags
	remoteTag      string
	target         string
	sequence       uint32
	remoteSequence uint32
	handle         func(*Incoming)
	acknowledged   func(sequence uint32)
}

// NewDialog starts a dialog from one URI to another. Its first request goes to target.
func (a *Agent) NewDialog(flow onnet.Flow, from, to, target, contact string) *Dialog {
	id := dialogID{a.Token(), a.tag()}
	return &Dialog{Flow: flow, Contact: contact, agent: a, id: id, from: "<" + from + ">;tag=" + id.localTag, to: "<" + to + ">", target: target}
}

// Dialog returns the dialog that a 2xx to the request will make. Add its Contact to that response.
func (in *Incoming) Dialog(contact string) *Dialog {
	d := &Dialog{
		Flow: in.Flow, Contact: contact, Route: in.List("Record-Route"), agent: in.agent,
		id: dialogID{in.id.callID, in.localTag()}, from: in.Get("To") + ";tag=" + in.localTag(), to: in.Get("From"),
		remoteTag: in.tag("From"), target: URIOf(in.Get("From")), remoteSequence: in.id.sequence,
	}
	d.refreshTarget(in.Message)
	return d
}

// Listen has the dialog's requests given to handle, which must answer them, until Close.
func (d *Dialog) Listen(handle func(*Incoming)) {
	d.handle, d.agent.dialogs[d.id] = handle, d
}

// Close has further requests in the dialog refused. Those already sent run their course.
func (d *Dialog) Close() { delete(d.agent.dialogs, d.id) }

// Target returns the URI in the other end's Contact.
func (d *Dialog) Target() string { return d.target }

// ID returns the Target-Dialog value that names the dialog to its other end, whose tag is the local one (RFC 4538 7).
func (d *Dialog) ID() string {
	return d.id.callID + ";local-tag=" + d.remoteTag + ";remote-tag=" + d.id.localTag
}

// IsNamedBy reports whether a value of Target-Dialog or Replaces names the dialog, with its tags in either order.
func (d *Dialog) IsNamedBy(value string) bool {
	has := func(name, tag string) bool {
		given, ok := Param(value, name)
		return ok && given == tag
	}
	tagged := func(one, other string) bool {
		return has("local-tag", one) && has("remote-tag", other) || has("to-tag", one) && has("from-tag", other)
	}
	callID, _, _ := strings.Cut(value, ";")
	return strings.TrimSpace(callID) == d.id.callID && (tagged(d.id.localTag, d.remoteTag) || tagged(d.remoteTag, d.id.localTag))
}

// dialogOf returns the dialog of a request. Only the address at its other end may use one.
func (a *Agent) dialogOf(in *Incoming) *Dialog {
	d := a.dialogs[dialogID{in.id.callID, in.tag("To")}]
	if d == nil || d.Flow.Remote.Addr() != in.Flow.Remote.Addr() || d.remoteTag != "" && d.remoteTag != in.tag("From") {
		return nil
	}
	return d
}

func (d *Dialog) receive(in *Incoming) {
	if in.id.sequence < d.remoteSequence { // RFC 3261 12.2.2
		in.RespondStateless(in.Response(ServerError))
		return
	}
	d.remoteSequence = in.id.sequence
	if d.remoteTag == "" && in.Method == Notify { // it has overtaken the response to SUBSCRIBE
		d.to, d.remoteTag, d.Route = in.Get("From"), in.tag("From"), in.List("Record-Route")
	}
	if refreshesTarget(in.Method) {
		d.refreshTarget(in.Message)
	}
	d.handle(in)
}

func refreshesTarget(m Method) bool {
	return m == Invite || m == Update || m == Subscribe || m == Notify
}

func (d *Dialog) refreshTarget(m *Message) {
	contact, _ := cut(m.Get("Contact"), ',')
	if _, host := UserAndHost(URIOf(contact)); host != "" {
		d.target = URIOf(contact)
	}
}

// Request starts a request. Send adds the fields that every request has.
func Request(method Method) *Message { return &Message{Method: method} }

// Send sends any request but INVITE, and answers challenges to it. Then done, unless it is nil, gets the final response.
func (d *Dialog) Send(request *Message, done func(*Message)) {
	d.exchange(request, func(response *Message) {
		if done != nil {
			done(response)
		}
	})
}

// exchange is a request with its retries after challenges.
type exchange struct {
	dialog     *Dialog
	request    *Message
	respond    func(*Message)
	current    *transaction
	challenges challengesMet
}

func (d *Dialog) exchange(request *Message, respond func(*Message)) *exchange {
	e := &exchange{dialog: d, request: request, respond: respond}
	e.send()
	return e
}

func (e *exchange) send() {
	d := e.dialog
	d.sequence++
	m := d.envelope(e.request.Method, d.sequence)
	if refreshesTarget(m.Method) || m.Method == Refer {
		m.Add("Contact", d.Contact)
	}
	if login := d.agent.cfg.Login; login != nil {
		login.authorize(m, d.agent.tag)
	}
	m.Header, m.Body = append(m.Header, e.request.Header...), e.request.Body
	e.current = d.agent.start(d.Flow, m, e.receive)
}

func (d *Dialog) envelope(method Method, sequence uint32) *Message {
	m := &Message{Method: method, URI: d.target}
	m.Add("Via", d.agent.newVia(d.Flow)).Add("Max-Forwards", "70")
	for _, route := range d.Route {
		m.Add("Route", route)
	}
	return m.Add("From", d.from).Add("To", d.to).Add("Call-ID", d.id.callID).Add("CSeq", fmt.Sprintf("%d %s", sequence, method))
}

func (e *exchange) receive(response *Message) {
	d, t := e.dialog, e.current
	if login := d.agent.cfg.Login; login != nil && !t.cancelled && login.challenged(response, &e.challenges) {
		e.send()
		return
	}
	if response.Status.Success() && refreshesTarget(response.Method) {
		if d.remoteTag == "" {
			d.to, d.remoteTag, d.Route = response.Get("To"), response.tag("To"), response.List("Record-Route")
			slices.Reverse(d.Route)
		}
		d.refreshTarget(response)
	}
	if response.Status.Success() && response.Method == Invite { // RFC 3261 13.2.2.4
		t.acknowledge(d.envelope(Ack, t.request.sequence()).copyFrom(t.request, "Authorization", "Proxy-Authorization"))
	}
	e.respond(response)
}

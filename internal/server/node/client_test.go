package node

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"github.com/icholy/digest"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
)

const (
	clientID = "urn:uuid:5b1f0c52-7a3e-4d19-9c60-2e8d41a7b003"
	forever  = "Expires: 4294967295"
	tags     = "Accept-Contact: *;+g.3gpp.mcptt;require;explicit\n" +
		`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`
	infoType = "application/vnd.3gpp.mcptt-info+xml"
)

// A client writes its SIP as text, and shares no transactions or dialogs with the server's code.
type client struct {
	*world
	name, password string
	flow           onnet.Flow
	via            string         // a proxy's client has two
	extra          string         // fields for every request
	media          netip.AddrPort // in its SDP
	codec          string
	answers        ua.Status // to an invitation; 0 is silence
	takes          ua.Status // a MESSAGE, likewise

	algorithm int // which challenge it answers
	challenge *digest.Challenge
	count     int

	registration string // its Call-ID
	inbox        []*ua.Message
	newsRead     int         // how many of its MESSAGEs wantNews has checked
	last         string      // request
	invitation   *ua.Message // the latest
	dialog       dialog      // of its latest call
	server       offer.SDP
}

type dialog struct{ target, from, to, callID string }

func (w *world) client(name string, transport onnet.Transport, address string) *client {
	remote := netip.MustParseAddrPort(address)
	c := &client{
		world: w, name: name, password: "secret", answers: ua.OK, takes: ua.OK, codec: "96 AMR-WB/16000", algorithm: 1,
		media: netip.AddrPortFrom(remote.Addr(), 4000), registration: w.unique(),
	}
	c.moveTo(transport, address)
	return c
}

// radio returns a client on TLS at 192.0.2.N that is registered and affiliated to crew.
func (w *world) radio(name string, n int) *client {
	return w.client(name, onnet.TLS, fmt.Sprintf("192.0.2.%d:5061", n)).ready()
}

func (w *world) radios() (al, bo, cy *client) {
	return w.radio("al", 1), w.radio("bo", 2), w.radio("cy", 3)
}

func (c *client) ready() *client {
	c.Helper()
	c.want(c.register(600), "200")
	c.want(c.affiliate(crew), "200")
	return c
}

func (c *client) moveTo(transport onnet.Transport, address string) {
	c.flow = onnet.Flow{Transport: transport, Local: serverSIP, Remote: netip.MustParseAddrPort(address)}
	c.clients[c.flow] = append(c.clients[c.flow], c)
}

func (w *world) unique() string {
	w.serial++
	return fmt.Sprint("u", w.serial)
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

func message(start string, fields []string, content string) string {
	for _, field := range fields {
		if field != "" {
			start += "\n" + field
		}
	}
	return crlf(fmt.Sprintf("%s\nContent-Length: %d\n\n%s", start, len(crlf(content)), content))
}

// multipart takes types and contents in turn.
func multipart(parts ...string) (field, content string) {
	for i := 0; i < len(parts); i += 2 {
		content += "--b\nContent-Type: " + parts[i] + "\n\n" + parts[i+1] + "\n"
	}
	return "Content-Type: multipart/mixed;boundary=b", content + "--b--"
}

func info(params ...string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(params, "\n") + `</mcptt-Params></mcpttinfo>`
}

func uri(element, value string) string {
	return fmt.Sprintf(`<mcptt-%s type="Normal"><mcpttURI>%s</mcpttURI></mcptt-%[1]s>`, element, value)
}

func ind(name string, value bool) string {
	return fmt.Sprintf(`<%s-ind type="Normal"><mcpttBoolean>%v</mcpttBoolean></%[1]s-ind>`, name, value)
}

func (c *client) put(text string) error {
	err := c.node.ReceiveSIP(c.now, c.flow, []byte(text))
	c.settle()
	return err
}

func (c *client) later(text string) {
	c.pending = append(c.pending, func() { _ = c.node.ReceiveSIP(c.now, c.flow, []byte(text)) })
}

func (c *client) compose(method string, d dialog, sequence int, content string, fields ...string) string {
	return message(method+" "+d.target+" SIP/2.0", append([]string{
		fmt.Sprintf("Via: SIP/2.0/%s %v;branch=z9hG4bK%s", strings.ToUpper(string(c.flow.Transport)), c.flow.Remote, c.unique()), c.via,
		"Max-Forwards: 70", "From: " + d.from, "To: " + d.to, "Call-ID: " + d.callID, fmt.Sprintf("CSeq: %d %s", sequence, method), c.extra,
	}, fields...), content)
}

// once sends a request, with credentials if it has a challenge, and returns the final response if there is one yet.
func (c *client) once(method string, d dialog, content string, fields ...string) *ua.Message {
	if c.challenge != nil {
		c.count++
		credentials, err := digest.Digest(c.challenge, digest.Options{Method: method, URI: d.target, Username: c.name, Password: c.password, Count: c.count, Cnonce: "k1"})
		if err != nil {
			c.Fatal(err)
		}
		fields = append(fields, "Authorization: "+credentials.String())
	}
	c.last = c.compose(method, d, c.serial+1, content, fields...)
	return c.again(c.last)
}

func (c *client) again(request string) *ua.Message {
	before := len(c.inbox)
	_ = c.put(request)
	for _, m := range c.inbox[before:] {
		if m.Status.Final() {
			return m
		}
	}
	return nil
}

// send is once, and once more after a challenge.
func (c *client) send(method string, d dialog, content string, fields ...string) *ua.Message {
	response := c.once(method, d, content, fields...)
	if response == nil || response.Status != ua.Unauthorized {
		return response
	}
	c.challenge, _ = digest.ParseChallenge(response.All("WWW-Authenticate")[c.algorithm])
	c.count = 0
	return c.once(method, d, content, fields...)
}

func (c *client) to(target string) dialog {
	return dialog{target, fmt.Sprintf("<%s>;tag=%s", id(c.name), c.unique()), "<" + target + ">", c.unique()}
}

func (c *client) contact() string { return fmt.Sprintf("Contact: <sip:%s@%v>", c.name, c.media.Addr()) }

func (c *client) registrar() dialog {
	d := c.to("sip:example.org")
	d.to, d.callID = fmt.Sprintf("<%s>", id(c.name)), c.registration
	return d
}

func (c *client) register(expires int, fields ...string) *ua.Message {
	return c.send("REGISTER", c.registrar(), "", append(fields, c.contact()+`;+sip.instance="<`+clientID+`>"`, fmt.Sprint("Expires: ", expires))...)
}

func (c *client) settings(mode string) *ua.Message {
	field, content := multipart(infoType, info(), "application/poc-settings+xml", `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="`+
		clientID+`"><am-settings><answer-mode>`+mode+`</answer-mode></am-settings></entity></poc-settings>`)
	return c.send("PUBLISH", c.to(psi), content, field, "Event: poc-settings", forever)
}

func (c *client) refresh(tag string, fields ...string) *ua.Message {
	return c.send("PUBLISH", c.to(psi), "", append(fields, "Event: poc-settings", "SIP-If-Match: "+tag)...)
}

func (c *client) subscribe() *ua.Message {
	return c.send("SUBSCRIBE", c.to(psi), info(uri("request-uri", string(id(c.name)))), "Content-Type: "+infoType, c.contact(), "Event: presence", forever)
}

func presence(user string, groups ...string) (field, content string) {
	var list string
	for _, group := range groups {
		list += `<m:affiliation group="` + group + `"/>`
	}
	return multipart(infoType, info(uri("request-uri", string(id(user)))), "application/pidf+xml", fmt.Sprintf(
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s"><tuple id="%s"><status>%s</status></tuple><m:p-id>9d41</m:p-id></presence>`,
		id(user), clientID, list))
}

func (c *client) affiliate(groups ...string) *ua.Message {
	field, content := presence(c.name, groups...)
	return c.send("PUBLISH", c.to(psi), content, field, "Event: presence", forever)
}

func (c *client) ssrc() uint32 { return uint32(c.name[0])<<8 | uint32(c.name[1]) }

func (c *client) sdp(parameters string) string {
	return fmt.Sprintf("v=0\no=- 1 1 IN IP4 %v\ns=-\nc=IN IP4 %[1]v\nt=0 0\nm=audio %d RTP/AVP %s\ni=speech\na=rtpmap:%s\na=ssrc:%d cname:x\n"+
		"m=application %d udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=5;mc_floor_ssrc=4711%s\n",
		c.media.Addr(), c.media.Port(), strings.Fields(c.codec)[0], c.codec, c.ssrc(), c.media.Port()+2, parameters)
}

func (c *client) invite(d dialog, params []string, fields ...string) *ua.Message {
	field, content := multipart("application/sdp", c.sdp(";mc_granted;mc_implicit_request"), infoType, info(params...))
	return c.send("INVITE", d, content, append(fields, field, c.contact(), "Supported: timer", "Session-Expires: 1800")...)
}

func session(kind, group string, params ...string) []string {
	return append([]string{"<session-type>" + kind + "</session-type>", uri("request-uri", group)}, params...)
}

func (c *client) call(params ...string) *ua.Message {
	return c.invite(c.to(psi), session("prearranged", crew, params...), tags)
}

func (c *client) chat(params ...string) *ua.Message {
	return c.invite(c.to(psi), session("chat", crew, params...), tags)
}

func (c *client) change(params ...string) *ua.Message { return c.invite(c.dialog, params) }

func (c *client) bye() *ua.Message { return c.send("BYE", c.dialog, "") }

func (c *client) disconnect() {
	c.node.FlowClosed(c.now, c.flow)
	c.settle()
}

func (c *client) response(request *ua.Message, status ua.Status) string {
	to, content := request.Get("To"), ""
	if !strings.Contains(to, "tag=") {
		to += ";tag=" + c.name
	}
	fields := []string{"Via: " + request.Get("Via"), "From: " + request.Get("From"), "To: " + to, "Call-ID: " + request.Get("Call-ID"), "CSeq: " + request.Get("CSeq")}
	if request.Method == ua.Invite && status == ua.OK {
		fields, content = append(fields, c.contact(), "Content-Type: application/sdp"), c.sdp("")
		c.dialog = dialog{ua.URIOf(request.Get("Contact")), to, request.Get("From"), request.Get("Call-ID")}
	}
	return message("SIP/2.0 "+status.String(), fields, content)
}

// answer responds to the latest invitation.
func (c *client) answer(status ua.Status) { _ = c.put(c.response(c.invitation, status)) }

func (c *client) receive(m *ua.Message) {
	c.inbox = append(c.inbox, m)
	parts, _ := body.Split(m.Get("Content-Type"), m.Body)
	if text, ok := parts.Find(body.TypeSDP); ok {
		c.server, _ = offer.Parse(text)
	}
	switch {
	case m.Method == ua.Invite && m.Status.Success():
		c.dialog = dialog{ua.URIOf(m.Get("Contact")), m.Get("From"), m.Get("To"), m.Get("Call-ID")}
		var sequence int
		_, _ = fmt.Sscan(m.Get("CSeq"), &sequence)
		c.later(c.compose("ACK", c.dialog, sequence, ""))
	case m.Status != 0, m.Method == ua.Ack:
	case m.Method == ua.Invite && !strings.Contains(m.Get("To"), "tag="):
		if c.invitation = m; c.answers != 0 {
			c.later(c.response(m, c.answers))
		}
	case m.Method == ua.Instant:
		if c.takes != 0 {
			c.later(c.response(m, c.takes))
		}
	case m.Method == ua.Cancel:
		c.later(c.response(m, ua.OK))
		c.later(c.response(c.invitation, ua.RequestTerminated))
	default:
		c.later(c.response(m, ua.OK))
	}
}

// got returns the requests with a method that have come.
func (c *client) got(method ua.Method) (list []*ua.Message) {
	for _, m := range c.inbox {
		if m.Status == 0 && m.Method == method {
			list = append(list, m)
		}
	}
	return list
}

// latest returns the text of the last of them.
func (c *client) latest(method ua.Method) string {
	c.Helper()
	list := c.got(method)
	if len(list) == 0 {
		c.Fatalf("%s has had no %s", c.name, method)
	}
	return string(list[len(list)-1].Bytes())
}

// outcome returns the last final response to an INVITE.
func (c *client) outcome() (last *ua.Message) {
	for _, m := range c.inbox {
		if m.Method == ua.Invite && m.Status.Final() {
			last = m
		}
	}
	return last
}

// want checks a response's status and warning codes, as in "403/120". No response is "none".
func (c *client) want(response *ua.Message, want string) *ua.Message {
	c.Helper()
	got := "none"
	if response != nil {
		got = fmt.Sprint(int(response.Status))
		for _, w := range warning.Parse(response.All("Warning")...) {
			got += fmt.Sprint("/", int(w.Code))
		}
	}
	if got != want {
		c.Fatalf("%s got %s, want %s:\n%s", c.name, got, want, cmp.Or(response, &ua.Message{}).Bytes())
	}
	return response
}

func (c *client) floorPort() netip.AddrPort {
	return netip.AddrPortFrom(c.media.Addr(), c.media.Port()+2)
}

// told returns the last floor control message at the client's port.
func (c *client) told() floorctl.Message {
	c.Helper()
	list := c.floor[c.floorPort()]
	if len(list) == 0 {
		c.Fatalf("%s has had no floor control message", c.name)
	}
	return list[len(list)-1]
}

func (w *world) sendFloor(from string, data []byte) error {
	defer w.settle()
	return w.node.ReceiveFloor(w.now, onnet.Flow{Transport: onnet.UDP, Local: serverMedia.Floor, Remote: netip.MustParseAddrPort(from)}, data)
}

func (w *world) sendVoice(from string, data []byte) error {
	defer w.settle()
	return w.node.ReceiveUnrouted(w.now, onnet.Flow{Transport: onnet.UDP, Local: serverMedia.Voice, Remote: netip.MustParseAddrPort(from)}, data)
}

func (c *client) floorMessage(t floorctl.Type) []byte {
	return floorctl.Message{Type: t, HeaderSSRC: c.server.FloorSSRC}.Append(nil)
}

func (c *client) tell(t floorctl.Type) {
	c.Helper()
	equal(c, "floor control", c.sendFloor(c.floorPort().String(), c.floorMessage(t)), nil)
}

func (c *client) keepAlive() []byte { return onnet.KeepAlive(c.server.FloorSSRC) }

func (c *client) rtp() []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 96, 0, 1, 0, 0, 0, 0}, c.ssrc()), "voice"...)
}

package network

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/monp"
)

const (
	crew = "sip:crew@example.org"
	ana  = "<sip:ana@example.org>"
	opus = "a=rtpmap:111 opus/48000/2\r\n"
)

var dialled = onnet.Flow{Transport: onnet.TCP, Local: netip.MustParseAddrPort("127.0.0.2:4000"), Remote: netip.MustParseAddrPort("127.0.0.1:5060")}

// A script answers the radio's requests as some other maker's server might. Nil is silence.
type script func(request *ua.Message) *ua.Message

// A rig is one radio and a scripted server. The scenarios of package sim cover mcptt-server itself.
type rig struct {
	t       *testing.T
	radio   *core.Radio
	service *Service
	now     core.Time
	script  script

	connections int
	branches    int
	requests    map[ua.Method]int
	lastFlow    onnet.Flow // of the radio's last request
	response    *ua.Message
	events      map[api.Kind]int
	warnings    map[api.WarningCode]string
	last        map[api.Kind]api.Event
	messages    []*ua.Message // the radio's MESSAGEs
	saved       store.State
	makeCSK     func(core.MakeCSK)
}

func newRig(t *testing.T, groupSettings string, s script) *rig {
	t.Helper()
	r := newIdleRig(t, groupSettings, s, func(*core.Setup, *store.State) {})
	r.settle()
	return r
}

// newIdleRig has yet to connect. Its radio starts as prepare leaves it.
func newIdleRig(t *testing.T, groupSettings string, s script, prepare func(*core.Setup, *store.State)) *rig {
	t.Helper()
	cfg, err := config.Parse("radio.toml", []byte("[user]\nid = 'sip:ana@example.org'\n[network]\nserver = 'tcp://127.0.0.1:5060'\npassword = 'x'\n"+
		"[[group]]\nid = '"+crew+"'\n"+groupSettings))
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 1))
	r := &rig{t: t, service: New(random), script: s, requests: map[ua.Method]int{}, events: map[api.Kind]int{}, warnings: map[api.WarningCode]string{}}
	setup := core.Setup{Config: cfg, CodecError: func(media.Codec) error { return nil }, PortError: func(core.Session) error { return nil }}
	r.last = map[api.Kind]api.Event{}
	prepare(&setup, &r.saved)
	r.radio = core.New(r.now, setup, core.Services{Direct: direct.New(random), Network: r.service}, random, r.saved, nil)
	r.radio.SetMicrophone(r.now, true)
	r.service.SetPorts(r.now, Ports{
		Groups:  map[monp.GroupID]core.Ports{crew: {Media: 5000, Floor: 5002}},
		Private: core.Ports{Media: 5004, Floor: 5006}, Standing: core.Ports{Media: 5008, Floor: 5010},
	})
	return r
}

func reply(request *ua.Message, status ua.Status) *ua.Message {
	m := &ua.Message{Status: status}
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		value := request.Get(name)
		if name == "To" && !strings.Contains(value, "tag=") {
			value += ";tag=server"
		}
		m.Add(name, value)
	}
	return m
}

// agree is a server that accepts everything but subscriptions.
func agree(request *ua.Message) *ua.Message {
	if request.Method == ua.Subscribe {
		return reply(request, ua.MethodNotAllowed)
	}
	return reply(request, ua.OK).Add("SIP-ETag", "tag")
}

// refusing is agree, but for the requests of one method and event.
func refusing(method ua.Method, event string, status ua.Status) script {
	return func(request *ua.Message) *ua.Message {
		if request.Method == method && request.Get("Event") == event {
			return reply(request, status)
		}
		return agree(request)
	}
}

func (r *rig) settle() {
	for effects := r.radio.Effects(); len(effects) > 0; effects = r.radio.Effects() {
		for _, effect := range slices.Clone(effects) { // the radio reuses its list
			switch e := effect.(type) {
			case core.Connect:
				r.connections++
				r.service.Connected(r.now, dialled, dialled.Local)
			case core.SendSIP:
				r.serve(e)
			case core.Report:
				r.events[e.Event.Kind]++
				r.last[e.Event.Kind] = e.Event
			case core.SaveState:
				r.saved = e.State
			case core.MakeCSK:
				r.makeCSK(e)
			case core.Warn:
				r.warnings[e.Code] = e.Text
			}
		}
	}
}

func (r *rig) serve(e core.SendSIP) {
	m, err := ua.Parse(e.Data)
	equal(r.t, "parse error", err, nil)
	if m.Status != 0 {
		r.response = m
		return
	}
	if r.requests[m.Method]++; m.Method == ua.Instant {
		r.messages = append(r.messages, m)
	}
	if r.lastFlow = e.Flow; m.Method == ua.Ack {
		return
	}
	if response := r.script(m); response != nil {
		equal(r.t, "response error", r.service.ReceiveSIP(r.now, dialled, response.Bytes()), nil)
	}
}

func (r *rig) wait(d time.Duration) {
	end := r.now.Mono + d
	for at, ok := r.radio.Deadline(); ok && at <= end; at, ok = r.radio.Deadline() {
		r.now.Mono = max(at, r.now.Mono)
		r.radio.Expire(r.now)
		r.settle()
	}
	r.now.Mono = end
}

func sdp(rtpmap string) body.Part {
	return body.SDP([]byte("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 6000 RTP/AVP 111\r\n" +
		rtpmap + "m=application 6002 udp MCPTT\r\na=fmtp:MCPTT mc_priority=1\r\n"))
}

// send sends a request of the server's, whose Contact is the same in every call.
func (r *rig) send(flow onnet.Flow, method ua.Method, callID, to string, sequence int, parts ...body.Part) {
	r.branches++
	m := &ua.Message{Method: method, URI: "sip:ana@127.0.0.2"}
	m.Add("Via", fmt.Sprintf("SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK%d", r.branches)).Add("From", "<"+crew+">;tag=server").Add("To", to).
		Add("Call-ID", callID).Add("CSeq", fmt.Sprintf("%d %s", sequence, method)).Add("Contact", "<sip:mcptt@127.0.0.1>")
	if len(parts) > 0 {
		m.SetBody(body.Join(parts...))
	}
	equal(r.t, "request error", r.service.ReceiveSIP(r.now, flow, m.Bytes()), nil)
	r.settle()
}

// invite returns the radio's answer to a new call.
func (r *rig) invite(flow onnet.Flow, callID string, emergency body.Indication) *ua.Message {
	r.send(flow, ua.Invite, callID, ana, 1, sdp(opus), body.Info{CallingGroup: crew, CallingUser: "sip:ben@example.org", Emergency: emergency}.Part())
	answer := r.response
	if answer.Status == ua.OK {
		r.send(flow, ua.Ack, callID, answer.Get("To"), 1)
	}
	return answer
}

func (r *rig) do(action api.Action) {
	r.t.Helper()
	r.command(api.Command{Action: action})
}

func (r *rig) command(c api.Command) {
	r.t.Helper()
	equal(r.t, string(c.Action), r.radio.Do(r.now, c), nil)
	r.settle()
}

// tell sends a MESSAGE, and returns the status of the radio's answer.
func (r *rig) tell(parts ...body.Part) ua.Status {
	r.send(dialled, ua.Instant, fmt.Sprint("message", r.branches), ana, 1, parts...)
	return r.response.Status
}

// reconnect breaks the connection, and waits for the next.
func (r *rig) reconnect() {
	r.service.Disconnected(r.now, errors.New("reset"))
	r.settle()
	r.wait(time.Second)
}

func (r *rig) lastMessage() body.Parts { return partsOf(r.messages[len(r.messages)-1]) }

func (r *rig) moveTo(latitude float64) {
	r.radio.SetPosition(&api.Position{Latitude: latitude, Longitude: 2})
	r.wait(0)
}

// refusingWith is agree, but for MESSAGEs.
func refusingWith(code warning.Code) script {
	return func(request *ua.Message) *ua.Message {
		if request.Method == ua.Instant {
			return reply(request, ua.Status(code.Status())).Add("Warning", code.Header(""))
		}
		return agree(request)
	}
}

// ignoringMessages is agree, but for MESSAGEs.
func ignoringMessages(request *ua.Message) *ua.Message {
	if request.Method == ua.Instant {
		return nil
	}
	return agree(request)
}

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("got %q, want it to have %q", text, want)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

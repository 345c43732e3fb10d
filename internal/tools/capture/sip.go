package capture

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/monp"
)

const maxStartLine = 1024

var (
	startLine = regexp.MustCompile(`^(?:SIP/2\.0 \d{3}\b[^\n]*|[A-Z]{3,20} [!-~]+ SIP/2\.0\r?)\n`)
	startWord = regexp.MustCompile(`^[A-Z][ -~]*\r?$`)
)

func isSIP(b []byte) bool {
	return len(b) > 0 && 'A' <= b[0] && b[0] <= 'Z' && startLine.Match(b[:min(len(b), maxStartLine)])
}

// mayBeSIP also takes what could become a start line.
func mayBeSIP(b []byte) bool { return isSIP(b) || len(b) < maxStartLine && startWord.Match(b) }

// Signal is what a SIP message says that a record's other fields do not.
type Signal struct {
	// Emergency and Peril are those of the request, also in a 2xx to it.
	Emergency, Peril body.Indication
	// AsksFloor is a radio's implicit request, and GrantsFloor the server's grant of it.
	AsksFloor, GrantsFloor bool
	// Alert is that of the request, also in a 2xx to it.
	Alert AlertSignal
	// Author is who wrote a text or a report on one, even as the server delivers it.
	Author *Party
}

// decodeSIP shows chosen fields and never a whole line, so that no credentials can appear.
func (d *Decoder) decodeSIP(g Datagram) {
	r := &Record{Time: g.Time, Src: g.Src, Dst: g.Dst, TTL: g.TTL, Protocol: SIP, Via: api.ViaNetwork, Transport: onnet.UDP}
	if g.overTCP {
		r.Transport = onnet.TCP
	}
	m, err := ua.Parse(g.Payload)
	if err != nil || g.Incomplete != nil {
		d.damaged(r, g, err)
		return
	}
	parts, splitErr := body.Split(m.Get("Content-Type"), m.Body)
	info, infoErr := parts.Info()
	if errors.Is(infoErr, body.ErrEncrypted) {
		r.Protected, infoErr = true, nil
	}
	l, up := d.dialogOf(g, m, info)
	r.place(l, up)
	r.describeSIP(m, info)
	r.Position = parts.Position()
	r.Signal = l.signal(m, Signal{Emergency: info.Emergency, Peril: info.Peril, Alert: d.network.alertOf(m, info, l, up)})
	if up {
		d.takeKeys(l.client.User, parts)
	}
	if err := cmp.Or(splitErr, infoErr, r.describePresence(parts), d.noteSDP(r, l, parts), d.noteShortData(r, l, parts)); err != nil {
		r.Error = err.Error()
		// A wrong length can put the next message in a body, which the error may quote.
		if bytes.Contains(bytes.ToLower(m.Body), []byte("response=")) {
			r.Error = "the body is malformed"
		}
	}
	d.emit(r)
}

// takeKeys takes the CSK of a radio's login, and the PCK in the entry of its REFER.
func (d *Decoder) takeKeys(from monp.UserID, parts body.Parts) {
	if message, ok := parts.Find(body.TypeMIKEY); ok {
		d.Keys.acceptCSK(from, message)
	}
	if list, _ := parts.List(); len(list) == 1 { // a call to several has no key
		entry, _ := body.ParseReferral(list[0])
		text, _ := entry.Parts.Find(body.TypeSDP)
		if s, err := offer.Parse(text); err == nil {
			d.Keys.accept(from, "", s.KeyMessage)
		}
	}
}

// dialogOf finds or starts the leg of a message's Call-ID, and says whether the radio sent the message.
func (d *Decoder) dialogOf(g Datagram, m *ua.Message, info body.Info) (l *leg, up bool) {
	id, from, request := digest(0, []byte(m.Get("Call-ID"))), ua.URIOf(m.Get("From")), m.Status == 0
	l, known := d.network.dialogs.get(id)
	if known {
		up = (digest(0, []byte(from)) == l.address) == request
	} else {
		address, user := from, from
		byServer := isByServer(m, info)
		if byServer {
			address = ua.URIOf(m.Get("To"))
			user = cmp.Or(info.RequestURI, address)
		}
		up = byServer != request
		client, server := ends(g, up)
		l = d.network.newLeg(d.network.user(monp.UserID(user), client.Addr()), server.Addr())
		l.address = digest(0, []byte(address))
		d.network.dialogs.put(id, l)
	}
	l.noteGroup(groupOf(m, info, up))
	return l, up
}

// isByServer reports whether the server began the transaction that a dialog is first seen in.
func isByServer(m *ua.Message, info body.Info) bool {
	_, focus := ua.Param(m.Get("Contact"), "isfocus")
	name, _ := ua.UserAndHost(ua.URIOf(m.Get("From")))
	return m.Method == ua.Notify || name == "mcptt" || m.Status == 0 && (focus || info.CallingGroup != "")
}

func groupOf(m *ua.Message, info body.Info, up bool) monp.GroupID {
	switch {
	case !up || m.Status != 0:
		return info.CallingGroup
	case info.SessionType == body.Prearranged, info.SessionType == body.Chat:
		return monp.GroupID(cmp.Or(info.RequestURI, m.URI)) // the draft has it in the Request-URI
	case ua.Base(m.Get("Event")) == "conference", (info.Emergency != body.Absent || info.Alert != body.Absent) && info.SessionType == "":
		return monp.GroupID(info.RequestURI)
	default:
		return ""
	}
}

func (r *Record) describeSIP(m *ua.Message, info body.Info) {
	r.Message, r.Method, r.Status = string(m.Method), m.Method, m.Status
	if m.Status != 0 {
		r.Message = m.Status.String()
	}
	if warnings := warning.Parse(m.All("Warning")...); warnings != nil {
		r.Warning, r.WarningText = warnings[0].Code, warnings[0].Text
	}
	r.Event, r.Originator, r.Organization = ua.Base(m.Get("Event")), info.CallingUser, info.Organization
	switch {
	case info.Emergency == body.True:
		r.CallType = api.Emergency
	case info.Peril == body.True:
		r.CallType = api.ImminentPeril
	case info.Broadcast == body.True:
		r.CallType = api.Broadcast
	case info.Emergency == body.False, info.Peril == body.False:
		r.CallType = api.Basic
	}
}

// signal returns what a message says, or for a 2xx what its request said.
func (l *leg) signal(m *ua.Message, s Signal) *Signal {
	switch sequence := digest(0, []byte(strings.Join(strings.Fields(m.Get("CSeq")), " "))); {
	case m.Status == 0 && m.Method != ua.Ack:
		l.request, l.sequence = s, sequence
	case m.Status.Success() && sequence == l.sequence:
		s = l.request
	}
	return &s
}

func (r *Record) describePresence(parts body.Parts) error {
	presence, err := parts.Presence()
	if errors.Is(err, body.ErrMissing) || errors.Is(err, body.ErrEncrypted) {
		return nil
	}
	for _, client := range presence.Clients {
		for _, a := range client.Affiliations {
			if a.Status != body.Deaffiliating {
				r.Groups = append(r.Groups, a.Group)
			}
		}
	}
	return err
}

// noteSDP notes what an offer or an answer tells of the leg's media.
func (d *Decoder) noteSDP(r *Record, l *leg, parts body.Parts) error {
	text, ok := parts.Find(body.TypeSDP)
	if !ok {
		return nil
	}
	s, err := offer.Parse(text)
	if err != nil {
		return err
	}
	if len(s.Formats) == 0 { // it may be an answer with no a=rtpmap
		var offered offer.SDP
		offered.Formats = l.formats
		if answer, err := offer.ParseAnswer(text, offered); err == nil {
			s.Formats = answer.Formats
		}
	}
	r.SDP = describeSDP(s.Description)
	l.formats, l.hasFloor, l.protected = s.Formats, s.FloorPort != 0, l.protected || s.KeyMessage != nil

	n, up := &d.network, !r.From.Server
	for _, end := range []netip.AddrPort{s.Voice(), s.Floor()} {
		if up {
			n.clients.put(end, l)
		} else {
			n.servers.put(end, l.server)
		}
	}
	if s.FloorSSRC != 0 {
		n.tokens.put(token{s.FloorSSRC, !up}, l)
	}
	if up {
		n.noteSSRC(l, s.SSRC)
		d.Keys.accept(l.client.User, "", s.KeyMessage)
	} else {
		n.noteSSRC(l, s.TalkerSSRC)
		d.Keys.accept(r.Originator, l.client.User, s.KeyMessage)
	}
	r.Signal.AsksFloor = up && r.Status == 0 && s.ImplicitRequest
	r.Signal.GrantsFloor = !up && r.Status.Success() && s.Granted
	return nil
}

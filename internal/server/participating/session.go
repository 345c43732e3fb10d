package participating

import (
	"bytes"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
)

// A session is a client's SIP session with the server, with its ports and SDP.
// One made on demand carries one leg, and a pre-established one many in turn.
type session struct {
	*ua.Session
	client *client

	ports   exchange.Leg // their name in the table
	sockets legs.Sockets
	token   uint32
	duplex  bool // it has no floor port

	sdp    offer.SDP // the server's latest
	remote offer.SDP // the client's, as agreed
}

// openSession makes the ports of a session, whose SIP is for the caller to add.
func (c *client) openSession(ports exchange.Leg, sockets legs.Sockets) *session {
	s := &session{client: c, ports: ports, sockets: sockets, token: c.f.cfg.Legs.Open(ports, c.User, c.Address, sockets)}
	s.sdp.SessionID = uint64(ports)
	return s
}

func (s *session) admit(in *ua.Incoming) bool {
	return s.client.f.cfg.Registrar.Admit(in, s.client.User)
}

// describe takes the client's SDP.
func (s *session) describe(sdp offer.SDP) {
	s.client.f.cfg.Legs.Describe(s.ports, s.remote, sdp)
	s.remote = sdp
}

// setSDP makes the server's SDP from the call's terms: an offer, or else the answer to one.
func (s *session) setSDP(terms offer.SDP, answers *offer.SDP) {
	terms.Origin, terms.Address, terms.SessionID = s.sockets.Advertised, s.sockets.Advertised, s.sdp.SessionID
	terms.MediaPort, terms.ReportPort = s.sockets.Voice.Port(), s.sockets.Voice.Port()
	terms.FloorPort, terms.FloorSSRC = s.sockets.Floor.Port(), s.token
	if s.duplex { // the token has no mc_floor_ssrc to travel in (D133)
		terms.FloorPort, terms.SSRC = 0, s.token
	}
	if answers != nil {
		terms = terms.Answering(*answers)
	}
	s.revise(terms)
}

// revise raises the version if the SDP has changed (RFC 3264 8).
func (s *session) revise(sdp offer.SDP) {
	if sdp.Version = s.sdp.Version; sdp.Version == 0 || !bytes.Equal(sdp.Marshal(), s.sdp.Marshal()) {
		sdp.Version++
	}
	if s.sdp = sdp; s.Session != nil {
		s.SDP = s.reoffer().Marshal()
	}
}

// reoffer returns the server's SDP without what only answers an implicit request.
func (s *session) reoffer() offer.SDP {
	sdp := s.sdp
	if sdp.ImplicitRequest || sdp.TalkerSSRC != 0 {
		sdp.ImplicitRequest, sdp.Granted, sdp.TalkerSSRC = false, false, 0
		sdp.Version++
	}
	return sdp
}

// withSDP gives a message the server's SDP, and then other parts.
func (s *session) withSDP(m *ua.Message, others ...body.Part) *ua.Message {
	return m.SetBody(body.Join(append([]body.Part{body.SDP(s.sdp.Marshal())}, others...)...))
}

func (s *session) answerIn(response *ua.Message) (offer.SDP, error) {
	parts, err := body.Split(response.Get("Content-Type"), response.Body)
	if err != nil {
		return offer.SDP{}, err
	}
	text, _ := parts.Find(body.TypeSDP)
	return offer.ParseAnswer(text, s.sdp)
}

// offerOf returns a body's SDP. One that is missing or cannot be read has no formats.
func offerOf(parts body.Parts) offer.SDP {
	text, _ := parts.Find(body.TypeSDP)
	sdp, err := offer.Parse(text)
	if err != nil {
		return offer.SDP{}
	}
	return sdp
}

func hasSpeech(sdp offer.SDP) bool { return len(sdp.Formats) > 0 && sdp.MediaPort != 0 }

func hasPart(parts body.Parts, kind body.Type) bool {
	_, has := parts.Find(kind)
	return has
}

// follow moves the session with its client.
func (s *session) follow() {
	s.Flow = s.client.Flow
	s.client.f.cfg.Legs.Move(s.ports, s.client.Address)
}

// hangUp ends the session, without a word if its flow has gone.
func (s *session) hangUp(deaf bool) {
	if deaf {
		s.Drop()
	} else {
		s.End()
	}
}

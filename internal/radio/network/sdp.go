package network

import (
	"cmp"
	"errors"
	"slices"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
)

// negotiation is the offers and answers of one SIP session (RFC 3264).
type negotiation struct {
	service     *Service
	own, server offer.SDP
	mayBeDuplex bool // as only a private call may, and only from its start
}

func (s *Service) negotiate(ports core.Ports) negotiation {
	var own offer.SDP
	local := s.client.flow.Local.Addr().WithZone("")
	own.Origin, own.Address, own.MediaPort, own.FloorPort = local, local, ports.Media, ports.Floor
	own.SessionID, own.Version, own.SSRC, own.FloorSSRC = uint64(s.random.Uint32()), 1, s.nonZero(), s.nonZero()
	// The server decides whether the group queues, and caps the priority by its roster.
	own.Queueing, own.Priority = true, cmp.Or(min(s.cfg.User.Priority, offer.MaxPriority), offer.MaxPriority)
	return negotiation{service: s, own: own}
}

func (s *Service) nonZero() uint32 { return max(s.random.Uint32(), 1) }

// takeSDP checks and keeps the server's description.
func (n *negotiation) takeSDP(theirs offer.SDP) error {
	switch a := theirs.Address; {
	case theirs.FloorPort == 0 && n.own.FloorPort != 0 && !n.mayBeDuplex:
		return errors.New("it has no floor control")
	case a.IsMulticast(), a.IsUnspecified(), a.Is4() != n.own.Address.Is4():
		return errors.New("its media address is not one that this radio can use")
	case theirs.FloorPort != 0 && theirs.Floor().Addr() != a:
		return errors.New("its voice and its floor control have different addresses")
	}
	if n.server, n.mayBeDuplex = theirs, false; theirs.FloorPort == 0 {
		n.own.FloorPort = 0
	}
	return nil
}

// readOffer takes the server's SDP, and makes the radio's own its answer.
func (n *negotiation) readOffer(parts body.Parts) error {
	text, _ := parts.Find(body.TypeSDP)
	theirs, err := offer.ParseChange(text, n.own.Formats)
	if err != nil {
		return err
	}
	lacks := errors.New("its voice is in no codec that this radio knows")
	theirs.Formats = slices.DeleteFunc(theirs.Formats, func(f media.Format) bool {
		err := n.service.setup.CodecError(f.Codec)
		lacks = cmp.Or(err, lacks)
		return err != nil
	})
	if len(theirs.Formats) == 0 {
		return lacks
	}
	if err := n.takeSDP(theirs); err != nil {
		return err
	}
	n.own.Formats, n.own.Priority = theirs.Formats[:1], min(n.own.Priority, theirs.Priority)
	n.own.ZeroPriority = theirs.HasPriority()
	n.own = n.own.Answering(theirs)
	n.own.Version++
	return nil
}

// readAnswer takes the server's answer. Later offers repeat what has been agreed, and ask for nothing.
func (n *negotiation) readAnswer(parts body.Parts) error {
	text, _ := parts.Find(body.TypeSDP)
	answer, err := offer.ParseAnswer(text, n.own)
	if err == nil {
		err = n.takeSDP(answer)
	}
	if err == nil {
		n.settle()
	}
	return err
}

func (n *negotiation) settle() {
	n.own.ImplicitRequest, n.own.Granted, n.own.KeyMessage, n.own.Formats = false, false, nil, n.server.Formats[:1]
	n.own.SSRC = cmp.Or(n.server.TalkerSSRC, n.own.SSRC)
	n.own.Version++
}

func (n *negotiation) path() core.Path {
	path := core.Path{
		Address: n.server.Address, Format: n.server.Formats[0],
		Local: core.Ports{Media: n.own.MediaPort, Floor: n.own.FloorPort}, Remote: core.Ports{Media: n.server.MediaPort},
	}
	if n.own.FloorPort != 0 {
		path.Remote.Floor = n.server.FloorPort
	}
	return path
}

// token is what the server knows the radio's keep-alives by. A call without floor control has it in a=ssrc.
func (n *negotiation) token() uint32 { return cmp.Or(n.server.FloorSSRC, n.server.SSRC) }

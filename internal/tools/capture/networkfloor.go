package capture

import (
	"cmp"
	"errors"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/media/floor"
)

var (
	denyNames   = map[floor.Cause]api.Reason{floorctl.OnlyParticipant: "alone", floorctl.NoResources: "no-resources"}
	revokeNames = map[floorctl.RevokeCause]api.Reason{
		floorctl.RevokeAlone: "alone", floorctl.RevokeTooLong: "too-long", floorctl.RevokeNoPermission: "no-permission",
		floorctl.RevokePreEmpted: "pre-empted", floorctl.RevokeNoResources: "no-resources",
	}
)

// decodeNetworkFloor reports false if a datagram is not on-network floor control.
func (d *Decoder) decodeNetworkFloor(g Datagram, p port) bool {
	messages, err := floorctl.Parse(g.Payload)
	if err != nil {
		return false
	}
	if p.leg == nil {
		p = d.network.meet(g, isFromParticipant(messages[0]))
	}
	for _, m := range messages {
		d.followFloor(p.leg, m)
		r := d.newRecord(g, Floor, nil)
		r.place(p.leg, p.up)
		r.describeNetworkFloor(m, p.leg)
		d.emit(r)
	}
	return true
}

func isFromParticipant(m floorctl.Message) bool {
	switch m.Type {
	case floorctl.Request, floorctl.Release, floorctl.PositionRequest, floorctl.FlowControl:
		return true
	default:
		return m.Type == floorctl.Ack && m.Source == floorctl.FromParticipant
	}
}

// followFloor notes who has the floor, and ends the bursts of those who no longer do.
func (d *Decoder) followFloor(l *leg, m floorctl.Message) {
	n := &d.network
	switch m.Type {
	case floorctl.Granted:
		if t, ok := n.talkers.get(m.SSRC); ok && l.client.User == "" && t.User != "" && !t.Addr.IsValid() {
			t.Addr, l.client = l.client.Addr, t.Party // a Floor Taken has named this radio already
		}
		n.noteSSRC(l, cmp.Or(m.SSRC, l.ssrc))
		d.passFloor(l, talker{l.client, l.ssrc, l})
	case floorctl.Taken:
		d.passFloor(l, n.noteTaken(l, m))
	case floorctl.Idle:
		d.passFloor(l, talker{})
	case floorctl.Release:
		d.releaseBurst(l, l.client)
	default:
	}
}

func (n *network) noteTaken(l *leg, m floorctl.Message) talker {
	t, ok := n.talkers.get(m.SSRC)
	switch {
	case !ok, t.User != "" && m.Talker != "" && t.User != m.Talker:
		t = talker{n.user(m.Talker, netip.Addr{}), m.SSRC, l}
	case t.User == "" && m.Talker != "":
		t.User = m.Talker
		n.users.put(m.Talker, t.Party)
	}
	if l.group != "" && l.group != t.leg.group {
		t.leg = l
	}
	if m.SSRC != 0 {
		n.talkers.put(m.SSRC, t)
	}
	return t
}

func (d *Decoder) passFloor(l *leg, to talker) {
	if l.holder.Party != to.Party {
		d.releaseBurst(l, l.holder.Party)
	}
	l.holder = talker{Party: to.Party, ssrc: to.ssrc} // without its leg, so that old legs form no chain
	if i := d.burstOf(l, to.Party); i >= 0 && d.bursts[i].released {
		d.end(i, d.now)
	}
}

func (d *Decoder) releaseBurst(l *leg, who *Party) {
	if i := d.burstOf(l, who); i >= 0 {
		d.bursts[i].release(d.now)
	}
}

func (d *Decoder) burstOf(l *leg, who *Party) int {
	for i, b := range d.bursts {
		if who != nil && b.talker == who && l.mayShareCall(b.leg) {
			return i
		}
	}
	return -1
}

func (r *Record) describeNetworkFloor(m floorctl.Message, l *leg) {
	r.Message, r.NetworkFloor, r.SSRC, r.CallType = m.Type.String(), &m, &m.HeaderSSRC, floorctl.CallTypeOf(m.Indicator)
	switch m.Type {
	case floorctl.Request, floorctl.Granted:
		r.Priority = &m.Priority
	case floorctl.Taken:
		r.Talker, r.Holder = m.Talker, l.holder.Party
	case floorctl.Deny:
		r.Reason = cmp.Or(denyNames[m.Cause], causeName(m.Cause))
	case floorctl.Revoke:
		r.Reason = cmp.Or(revokeNames[m.RevokeCause], numberedCause(uint16(m.RevokeCause)))
	case floorctl.PositionInfo:
		r.QueuePosition = m.Position
	default:
	}
}

// decodeOtherRTCP takes what is left on a leg.
func (d *Decoder) decodeOtherRTCP(g Datagram, p port, named bool) {
	if !named {
		d.passed.add(skipOtherRTCP, 1)
		return
	}
	r := d.newRecord(g, Floor, nil)
	r.place(p.leg, p.up)
	if _, err := floorctl.Parse(g.Payload); errors.Is(err, floorctl.ErrNotFloor) {
		r.Message = floorctl.Type(floorType(g.Payload)).String()
		d.emit(r)
	} else {
		d.damaged(r, g, err)
	}
}

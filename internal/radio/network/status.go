package network

import (
	"cmp"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// maxPeers is how many callers and talkers are remembered.
const maxPeers = 256

type peer struct {
	user  monp.UserID
	group monp.GroupID
	heard time.Duration
}

func (s *Service) heard(user monp.UserID, g *group) {
	if user == "" || user == s.cfg.User.ID {
		return
	}
	latest := peer{user: user, heard: s.timers.Now()}
	if i := slices.IndexFunc(s.peers, func(p peer) bool { return p.user == user }); i >= 0 {
		latest.group, s.peers = s.peers[i].group, slices.Delete(s.peers, i, i+1)
	}
	if g != nil {
		latest.group = g.cfg.ID
	}
	s.peers = append(slices.Delete(s.peers, 0, max(len(s.peers)+1-maxPeers, 0)), latest)
}

// Peers implements core.Service. They have no address: only the server knows it.
func (s *Service) Peers(now core.Time) (list []api.Peer) {
	for _, p := range s.peers {
		list = append(list, api.Peer{User: p.user, Group: p.group, LastHeard: now.Wall.Add(p.heard - now.Mono)})
	}
	return list
}

// Describe implements core.Service.
func (s *Service) Describe(status *api.Status) {
	if status.Network.State = s.state; s.cfg.HasServer() {
		status.Network.Server = s.endpoint().String()
	}
	for i, g := range s.groups {
		status.Groups[i].Affiliated = g.affiliated
	}
	status.Network.PreEstablished = s.standing.established()
	if s.describeMessaging(status); s.private != nil {
		status.Private = append(status.Private, s.private.describe())
	}
}

func (p *privateCall) describe() api.PrivateStatus {
	status := api.PrivateStatus{
		Peer: p.target.User, Via: api.ViaNetwork, Duplex: p.own.FloorPort == 0, Position: p.position, Alias: p.alias, Ambient: p.ambient,
		Call: api.Call{State: p.callState(), Protected: p.protected},
	}
	if p.firstToAnswer && p.state == calling {
		status.Callees = p.callees()
	}
	p.leg.describe(&status.Call)
	return status
}

// DescribeGroup implements core.Service.
func (s *Service) DescribeGroup(status *api.GroupStatus) {
	g := s.group(status.ID)
	c := g.call
	if status.State, status.Floor, status.CallType = g.state(), api.StartStop, g.urgent; c != nil && c.state != calling {
		status.Originator = c.originator
		c.describe(&status.Call)
	}
}

func (l *leg) describe(status *api.Call) {
	status.CallID, status.CallType, status.Ringing, status.Floor = new(l.id), l.callType, l.state == ringing, api.StartStop
	ch := l.channel
	if ch == nil {
		return
	}
	holder, _ := ch.Holder()
	status.Codec, status.Playing, status.Floor = ch.Format.Codec, ch.Playing(), api.FloorState(ch.State().String())
	status.Talker, status.TalkerAlias, status.TalkerPosition = holder.User, holder.Alias, holder.Position
	switch ch.State() {
	case floor.HasPermission:
		status.Talker = cmp.Or(ch.relay.User, l.service.cfg.User.ID)
	case floor.Queued:
		status.QueuePosition = int(ch.position)
	default:
	}
}

package network

import (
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
	s.peers = slices.DeleteFunc(s.peers, func(p peer) bool { return p.user == user })
	s.peers = append(slices.Delete(s.peers, 0, max(len(s.peers)+1-maxPeers, 0)), peer{user, g.cfg.ID, s.timers.Now()})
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
}

// DescribeGroup implements core.Service.
func (s *Service) DescribeGroup(status *api.GroupStatus) {
	g := s.group(status.ID)
	c := g.call
	if status.State, status.Floor = g.state(), api.StartStop; c == nil || c.state == calling {
		return
	}
	status.CallID, status.CallType, status.Originator, status.Ringing = new(c.id), c.callType, c.originator, c.state == ringing
	ch := c.channel
	if ch == nil {
		return
	}
	holder, _ := ch.Holder()
	status.Codec, status.Playing, status.Floor, status.Talker = ch.Format.Codec, ch.Playing(), api.FloorState(ch.State().String()), holder.User
	switch ch.State() {
	case floor.HasPermission:
		status.Talker = s.cfg.User.ID
	case floor.Queued:
		status.QueuePosition = int(ch.position)
	default:
	}
}

package direct

import (
	"cmp"
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// peers is where other users were last heard from.
type peers map[monp.UserID]*peer

type peer struct {
	address  netip.Addr
	previous netip.Addr     // of the same IP version
	moved    time.Duration  // from there
	session  core.SessionID // of its latest floor message
	ssrcs    [2]uint32      // in that session, the latest first
	returns  int            // to the earlier of them
	group    monp.GroupID
	heard    time.Duration
	doubtful bool // a call to that address went unanswered
}

// heardFrom notes a message that names its sender. At the limit, whoever was heard longest ago gives way.
func (s *Service) heardFrom(user monp.UserID, from netip.Addr, g *group) {
	if user == "" || user == s.cfg.User.ID {
		return
	}
	p := s.peers[user]
	if p == nil {
		if len(s.peers) >= maxPeers {
			delete(s.peers, s.peers.oldest())
		}
		p = &peer{}
		s.peers[user] = p
	} else {
		s.noteClones(user, p, from)
	}
	if len(s.lastAt) >= maxPeers {
		clear(s.lastAt)
	}
	s.lastAt[from] = user
	p.address, p.heard, p.doubtful = from, s.now(), false
	if g != nil {
		p.group = g.cfg.ID
	}
}

func (ps peers) oldest() (oldest monp.UserID) {
	var heard time.Duration
	for user, p := range ps {
		if oldest == "" || p.heard < heard || p.heard == heard && user < oldest {
			oldest, heard = user, p.heard
		}
	}
	return oldest
}

func (ps peers) doubt(user monp.UserID) {
	if p := ps[user]; p != nil {
		p.doubtful = true
	}
}

// Peers implements core.Service.
func (s *Service) Peers(now core.Time) []api.Peer {
	list := make([]api.Peer, 0, len(s.peers))
	for user, p := range s.peers {
		list = append(list, api.Peer{User: user, Address: p.address, Group: p.group, LastHeard: now.Wall.Add(p.heard - now.Mono)})
	}
	return list
}

// addressOf returns where to reach a user: a contact's address, else where the
// user was last heard, else a group, where only the one named answers (D62).
func (s *Service) addressOf(user monp.UserID) (netip.Addr, error) {
	p, draft := s.peers[user], s.cfg.Link.Dialect == monp.Draft
	selected := s.groupsByID[s.host.Selected()]
	address := selected.cfg.Address
	switch contact := s.host.Contact(user); {
	case contact.Address.IsValid():
		address = contact.Address
	case p != nil && (draft || !p.doubtful):
		address = p.address
	case draft:
		return address, api.Errorf(api.NotFound,
			"%s has not been heard, and link.dialect \"draft\" cannot search for a user: add a [[contact]] with an address", user)
	case p != nil:
		address = cmp.Or(s.groupsByID[p.group], selected).cfg.Address
	}
	switch {
	case !s.link.Up:
		return address, errLinkDown
	case !s.link.addressToward(address).IsValid():
		return address, api.Errorf(api.Unavailable, "this radio has no address of the same IP version as %v", address)
	}
	return address, nil
}

package core

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/monp"
)

// peers is where other users were last heard from.
type peers map[monp.UserID]*peer

type peer struct {
	address  netip.Addr
	previous netip.Addr    // of the same IP version
	moved    time.Duration // from there
	session  SessionID     // of its latest floor message
	ssrcs    [2]uint32     // in that session, the latest first
	returns  int           // to the earlier of them
	group    monp.GroupID
	heard    time.Duration
	doubtful bool // a call to that address went unanswered
}

// heardFrom notes a message that names its sender. At the limit, whoever was heard longest ago gives way.
func (r *Radio) heardFrom(user monp.UserID, from netip.Addr, g *group) {
	if user == "" || user == r.cfg.User.ID {
		return
	}
	p := r.peers[user]
	if p == nil {
		if len(r.peers) >= maxPeers {
			delete(r.peers, r.peers.oldest())
		}
		p = &peer{}
		r.peers[user] = p
	} else {
		r.noteClones(user, p, from)
	}
	if len(r.lastAt) >= maxPeers {
		clear(r.lastAt)
	}
	r.lastAt[from] = user
	p.address, p.heard, p.doubtful = from, r.now.Mono, false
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

// Peers lists who has been heard, the latest first.
func (r *Radio) Peers(now Time) []api.Peer {
	list := make([]api.Peer, 0, len(r.peers))
	for user, p := range r.peers {
		list = append(list, api.Peer{User: user, Name: r.contact(user).Name, Address: p.address, Group: p.group,
			LastHeard: now.Wall.Add(p.heard - now.Mono)})
	}
	slices.SortFunc(list, func(a, b api.Peer) int {
		return cmp.Or(b.LastHeard.Compare(a.LastHeard), cmp.Compare(a.User, b.User))
	})
	return list
}

func (r *Radio) contact(user monp.UserID) config.Contact {
	for _, c := range r.cfg.Contacts {
		if c.ID == user {
			return c
		}
	}
	return config.Contact{}
}

// userNamed finds a user by a contact's name, by ID, or by the user part of
// the ID of one who has been heard.
func (r *Radio) userNamed(name string) (monp.UserID, error) {
	user, err := r.lookUpUser(name)
	if err == nil && user == r.cfg.User.ID {
		return "", api.Errorf(api.Invalid, "%s is this radio's own user", user)
	}
	return user, err
}

func (r *Radio) lookUpUser(name string) (monp.UserID, error) {
	if name == "" || len(name) > maxID {
		return "", api.Errorf(api.Invalid, "name a user: a contact's name, or an ID of at most %d bytes", maxID)
	}
	for _, c := range r.cfg.Contacts {
		if strings.EqualFold(c.Name, name) || string(c.ID) == name {
			return c.ID, nil
		}
	}
	if strings.ContainsFunc(name, unicode.IsSpace) {
		return "", api.Errorf(api.NotFound, "no contact is called %q, and an ID holds no space", name)
	}
	if id := monp.UserID(name); r.peers[id] != nil || id == r.cfg.User.ID || strings.Contains(name, ":") {
		return id, nil
	}
	var matches []monp.UserID
	for user := range r.peers {
		if strings.EqualFold(config.UserPart(string(user)), name) {
			matches = append(matches, user)
		}
	}
	switch len(matches) {
	case 0:
		return "", api.Errorf(api.NotFound, "no contact or peer is called %q: give the whole ID, such as sip:bob@example.org", name)
	case 1:
		return matches[0], nil
	default:
		return "", api.Errorf(api.Invalid, "%d peers are called %q: give the whole ID", len(matches), name)
	}
}

// addressOf returns where to reach a user: a contact's address, else where the
// user was last heard, else a group, where only the one named answers.
func (r *Radio) addressOf(user monp.UserID) (netip.Addr, error) {
	p, draft := r.peers[user], r.cfg.Link.Dialect == monp.Draft
	address := r.selected.cfg.Address
	switch contact := r.contact(user); {
	case contact.Address.IsValid():
		address = contact.Address
	case p != nil && (draft || !p.doubtful):
		address = p.address
	case draft:
		return address, api.Errorf(api.NotFound,
			"%s has not been heard, and link.dialect \"draft\" cannot search for a user: add a [[contact]] with an address", user)
	case p != nil:
		address = cmp.Or(r.groupByID(p.group), r.selected).cfg.Address
	}
	switch {
	case !r.link.Up:
		return address, errLinkDown
	case !r.link.addressToward(address).IsValid():
		return address, api.Errorf(api.Unavailable, "this radio has no address of the same IP version as %v", address)
	}
	return address, nil
}

package core

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/monp"
)

// MaxID is the octets of the longest user ID that a radio keeps.
const MaxID = 255

// Peers lists who has been heard, the latest first.
func (r *Radio) Peers(now Time) []api.Peer {
	list := []api.Peer{}
	for _, s := range r.services {
		for _, p := range s.Peers(now) {
			p.Name = r.contact(p.User).Name
			list = append(list, p)
		}
	}
	slices.SortFunc(list, func(a, b api.Peer) int {
		return cmp.Or(b.LastHeard.Compare(a.LastHeard), cmp.Compare(a.User, b.User))
	})
	seen := map[monp.UserID]bool{}
	return slices.DeleteFunc(list, func(p api.Peer) bool {
		again := seen[p.User]
		seen[p.User] = true
		return again
	})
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

// inDomain makes an ID at the server of a bare name.
func (r *Radio) inDomain(name string) string {
	switch {
	case strings.Contains(name, ":"):
		return name
	case strings.Contains(name, "@"):
		return "sip:" + name
	default:
		return "sip:" + name + "@" + r.cfg.Network.Domain
	}
}

func (r *Radio) changeAlias(c api.Command) error {
	req := Request{Kind: ActivateAlias, Alias: api.AliasID(r.inDomain(c.Alias)), TakeOver: c.TakeOver}
	if c.Action == api.AliasDeactivate {
		req.Kind = DeactivateAlias
	}
	if c.Alias == "" || len(req.Alias) > MaxID || strings.ContainsFunc(c.Alias, unicode.IsSpace) {
		return api.Errorf(api.Invalid, "name an alias: a name or an ID, with no space and at most %d bytes", MaxID)
	}
	return r.request(req)
}

func (r *Radio) lookUpUser(name string) (monp.UserID, error) {
	if name == "" || len(name) > MaxID {
		return "", api.Errorf(api.Invalid, "name a user: a contact's name, or an ID of at most %d bytes", MaxID)
	}
	for _, c := range r.cfg.Contacts {
		if strings.EqualFold(c.Name, name) || string(c.ID) == name {
			return c.ID, nil
		}
	}
	if strings.ContainsFunc(name, unicode.IsSpace) {
		return "", api.Errorf(api.NotFound, "no contact is called %q, and an ID holds no space", name)
	}
	id := monp.UserID(name)
	if id == r.cfg.User.ID || strings.Contains(name, ":") {
		return id, nil
	}
	var matches []monp.UserID
	for _, p := range r.Peers(r.now) {
		if p.User == id {
			return id, nil
		} else if strings.EqualFold(config.UserPart(string(p.User)), name) {
			matches = append(matches, p.User)
		}
	}
	switch len(matches) {
	case 0:
		if r.services[0].on { // the server knows more users than have been heard
			return monp.UserID(r.inDomain(name)), nil
		}
		return "", api.Errorf(api.NotFound, "no contact or peer is called %q: give the whole ID, such as sip:bob@example.org", name)
	case 1:
		return matches[0], nil
	default:
		return "", api.Errorf(api.Invalid, "%d peers are called %q: give the whole ID", len(matches), name)
	}
}

package roster

import (
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/monp"
)

// checker applies the rules that a field's tags cannot express, and builds the
// roster's indexes. Words that differ only in case count as the same, since
// people would take one for the other.
type checker struct {
	*Roster
	*settings.File
	ids   map[string]any   // the field that has each ID, in lower case
	known map[string]*User // by name and by ID, in lower case
}

// claimID reports whether an ID is valid and nothing else has it.
func (k checker) claimID(field any, id string) bool {
	folded := strings.ToLower(id)
	switch err := config.CheckID(id, k.Server != nil); {
	case id == "": // it is listed as missing
	case err != nil:
		k.Fail(field, "%v", err)
	case k.ids[folded] != nil:
		k.Fail(field, "%q is on line %d too; give each user, group and alias its own ID", id, k.Line(k.ids[folded]))
	case k.Server != nil && strings.EqualFold(id, "sip:mcptt@"+k.Server.Domain):
		k.Fail(field, "%q is the server's own identity; choose another", id)
	default:
		k.ids[folded] = field
		return true
	}
	return false
}

func (k checker) checkUsers() {
	k.users, k.names = map[monp.UserID]*User{}, map[string]*User{}
	for i := range k.Users {
		u := &k.Users[i]
		u.Name = config.UserPart(string(u.ID))
		name := strings.ToLower(u.Name)
		if other := k.known[name]; k.claimID(&u.ID, string(u.ID)) && other != nil {
			k.Fail(&u.ID, "has the name %q, as has the user on line %d; the part before the @ must be each user's own", u.Name, k.Line(&other.ID))
		}
		k.users[u.ID], k.names[u.Name] = u, u
		k.known[name], k.known[strings.ToLower(string(u.ID))] = u, u
		k.checkLogin(u)
		for j, right := range u.Deny {
			if slices.Contains(u.Allow, right) {
				k.FailItem(&u.Deny, j, "%q is under allow too; keep one", right)
			}
		}
	}
	for i := range k.Users {
		k.resolve(&k.Users[i].MayCall, nil)
		k.resolve(&k.Users[i].CalledBy, nil)
	}
}

func (k checker) checkLogin(u *User) {
	if k.Server != nil {
		u.realm = k.Server.Domain
	}
	if u.Password != "" && u.Digests != (Digests{}) {
		k.Fail(&u.Password, "this user has digests too; keep one or the other")
	}
	k.checkDigest(&u.Digests.SHA256, 64)
	k.checkDigest(&u.Digests.MD5, 32)
}

func (k checker) checkDigest(digest *string, digits int) {
	*digest = strings.ToLower(strings.TrimSpace(*digest))
	if _, err := hex.DecodeString(*digest); *digest != "" && (err != nil || len(*digest) != digits) {
		k.Fail(digest, "must be %d hexadecimal digits: the hash of name:domain:password", digits)
	}
}

func (k checker) checkGroups() {
	k.groups = map[monp.GroupID]*Group{}
	for i := range k.Groups {
		g := &k.Groups[i]
		k.claimID(&g.ID, string(g.ID))
		k.groups[g.ID] = g
		before := len(k.Mistakes)
		g.members = k.resolve(&g.Members, nil)
		members := g.members
		if len(k.Mistakes) > before || k.Rejected(&g.Members) {
			members = nil // who they are is not known
		}
		k.resolve(&g.Required, members)
		k.resolve(&g.ReceiveOnly, members)
		k.resolve(&g.Bridges, members)
		if g.Initiators == nil {
			g.Initiators = g.Members
		} else if len(k.resolve(&g.Initiators, members)) == 0 && len(k.Mistakes) == before {
			k.Fail(&g.Initiators, "is empty, so nobody could call; leave it out to let every member, or set disabled = true")
		}
		if members != nil {
			k.checkCallSize(g)
		}
	}
}

// checkCallSize finds the groups in which no call could ever start.
func (k checker) checkCallSize(g *Group) {
	if others := max(len(g.Members)-1, 1); g.MinAnswers > others {
		k.Fail(&g.MinAnswers, "%d is more than the members who could answer; use at most %d", g.MinAnswers, others)
	} else if least := max(2, g.MinAnswers+1, len(g.Required)); g.MaxParticipants > 0 && g.MaxParticipants < least {
		k.Fail(&g.MaxParticipants, "%d leaves no room for a caller and those who must answer; use at least %d, or 0 for no limit", g.MaxParticipants, least)
	}
}

func (k checker) checkAliases() {
	k.aliases = map[api.AliasID]*Alias{}
	for i := range k.Aliases {
		a := &k.Aliases[i]
		k.claimID(&a.ID, string(a.ID))
		k.aliases[a.ID] = a
		k.resolve(&a.Users, nil)
	}
}

// resolve turns a list of names and IDs into one of IDs, each once, and returns
// them as a set. Unless members is nil, each must be among them.
func (k checker) resolve(list *[]monp.UserID, members map[monp.UserID]bool) map[monp.UserID]bool {
	set := make(map[monp.UserID]bool, len(*list))
	ids := (*list)[:0:0] // an empty list stays apart from an absent one
	for i, word := range *list {
		switch u := k.known[strings.ToLower(string(word))]; {
		case u == nil:
			k.unknownUser(list, i)
		case members != nil && !members[u.ID]:
			k.FailItem(list, i, "%q is not a member of this group; add it to members, or remove it here", word)
		case !set[u.ID]:
			set[u.ID], ids = true, append(ids, u.ID)
		}
	}
	*list = ids
	return set
}

func (k checker) unknownUser(list *[]monp.UserID, i int) {
	if k.Full() {
		return
	}
	word := string((*list)[i])
	if strings.ContainsAny(word, ",; ") {
		k.FailItem(list, i, `there is no user %q; write a list as ["a", "b"]`, word)
	} else if likely, ok := settings.Closest(strings.ToLower(word), slices.Sorted(maps.Keys(k.known))); ok {
		k.FailItem(list, i, "there is no user %q; did you mean %q?", word, likely)
	} else {
		k.FailItem(list, i, "there is no user %q; use the name or ID of a [[user]]", word)
	}
}

package roster

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/monp"
)

// User returns the user with an ID, or nil.
func (r *Roster) User(id monp.UserID) *User { return r.users[id] }

// UserNamed returns the user with a Digest user name, or nil.
func (r *Roster) UserNamed(name string) *User { return r.names[name] }

// Group returns the group with an ID, or nil.
func (r *Roster) Group(id monp.GroupID) *Group { return r.groups[id] }

// Alias returns the alias with an ID, or nil.
func (r *Roster) Alias(id api.AliasID) *Alias { return r.aliases[id] }

// SpeaksFor reports whether a member may use another user's name in a group. That
// user is a member too, or else has only direct mode and is not in the roster at all.
func (r *Roster) SpeaksFor(bridge, user monp.UserID, g *Group) bool {
	switch {
	case g == nil || user == "" || user == bridge || !g.HasMember(bridge) || !r.User(bridge).May(SpeakFor):
		return false
	case r.User(user) != nil:
		return g.HasMember(user)
	default:
		return config.CheckID(string(user), false) == nil && printable.Line(string(user)) == string(user)
	}
}

// HasMember reports whether a user is one of the group's members.
func (g *Group) HasMember(id monp.UserID) bool { return g.members[id] }

// May reports whether the user has a right.
func (u *User) May(right Right) bool {
	switch right {
	case GroupCall, ChatCall, PrivateCall, EmergencyCall, PerilCall, Broadcast, CancelEmergency, Alert, Text,
		TakePrivateCall, AutomaticCall, ManualCall, ShowPosition:
		return !slices.Contains(u.Deny, right)
	default:
		return slices.Contains(u.Allow, right)
	}
}

// Calls reports whether may_call lets the user call another.
func (u *User) Calls(id monp.UserID) bool { return u.MayCall == nil || slices.Contains(u.MayCall, id) }

// TakesCallsFrom reports whether called_by lets another user call this one.
func (u *User) TakesCallsFrom(id monp.UserID) bool {
	return u.CalledBy == nil || slices.Contains(u.CalledBy, id)
}

// Algorithm is a Digest hash, spelt as in a challenge (RFC 8760).
type Algorithm string

// The algorithms.
const (
	SHA256 Algorithm = "SHA-256"
	MD5    Algorithm = "MD5"
)

// HA1 returns the user's secret for an algorithm, in lower-case hexadecimal, with
// server.domain as the realm. Without one, the user cannot log in by that algorithm.
func (u *User) HA1(algorithm Algorithm) (string, bool) {
	digests := u.Digests
	if u.Password != "" {
		a1 := []byte(u.Name + ":" + u.realm + ":" + u.Password)
		digests = Digests{fmt.Sprintf("%x", sha256.Sum256(a1)), fmt.Sprintf("%x", md5.Sum(a1))}
	}
	switch Algorithm(strings.ToUpper(string(algorithm))) {
	case SHA256:
		return digests.SHA256, digests.SHA256 != ""
	case MD5:
		return digests.MD5, digests.MD5 != ""
	default:
		return "", false
	}
}

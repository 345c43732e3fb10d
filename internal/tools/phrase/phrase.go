// Package phrase puts what a radio or a server reports into words, for the
// command line and the console. Everything it returns is safe to print.
package phrase

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/monp"
)

// Names shortens IDs. The zero value shows them whole.
type Names struct {
	self     monp.UserID
	groups   map[monp.GroupID]string
	contacts map[monp.UserID]string
	server   bool // the words are a server's, so there is no "you"
}

// NewNames takes names from what a radio reports.
func NewNames(s api.Status, peers []api.Peer) Names {
	n := Names{self: s.User, groups: map[monp.GroupID]string{}, contacts: map[monp.UserID]string{}}
	for _, g := range s.Groups {
		n.groups[g.ID] = g.Name
	}
	for _, p := range peers {
		n.contacts[p.User] = p.Name
	}
	return n
}

// NewServerNames shortens the IDs of a server's own domain.
func NewServerNames(s api.ServerStatus) Names {
	n := Names{self: monp.UserID("sip:mcptt@" + s.Domain), groups: map[monp.GroupID]string{}, server: true}
	for _, g := range s.Groups {
		if strings.HasSuffix(string(g.ID), "@"+s.Domain) {
			n.groups[g.ID] = config.UserPart(string(g.ID))
		}
	}
	return n
}

// Group returns a group's name.
func (n Names) Group(id monp.GroupID) string {
	if name := n.groups[id]; name != "" {
		return printable.Line(name)
	}
	return printable.Line(string(id))
}

// User returns a contact's name, or "bob" for sip:bob@ this radio's own
// domain. Any other ID stays whole, so that no stranger passes for a colleague.
func (n Names) User(id monp.UserID) string {
	name, self := n.contacts[id], string(n.self)
	if id == "" {
		return "someone"
	}
	if name == "" {
		name = config.UserPart(string(id))
		if string(id) != strings.Replace(self, ":"+config.UserPart(self)+"@", ":"+name+"@", 1) || n.isContact(name) {
			name = string(id)
		}
		if name == string(id) && !strings.Contains(name, ":") && strings.Contains(self, ":") {
			name = `"` + name + `"` // an ID that is no URI would look like a name
		}
	}
	return printable.Line(name)
}

func (n Names) isContact(name string) bool {
	for _, contact := range n.contacts {
		if contact == name {
			return true
		}
	}
	return false
}

// Users lists users.
func (n Names) Users(ids []monp.UserID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = n.User(id)
	}
	return strings.Join(names, ", ")
}

// Activity says who has the floor of a call, or returns "" if it has no floor.
func (n Names) Activity(c api.Call) string {
	switch c.Floor {
	case api.HasPermission:
		return "you are talking"
	case api.HasNoPermission:
		return n.UserAs(c.Talker, c.TalkerAlias) + " is talking"
	case api.PendingRequest:
		return "asking for the floor"
	case api.PendingGranted:
		return "handing the floor over"
	case api.Queued:
		if c.QueuePosition > 0 {
			return fmt.Sprintf("you are number %d in the queue", c.QueuePosition)
		}
		return "you are in the queue"
	case api.Silence:
		return "floor free"
	default:
		return ""
	}
}

// Left says that a group is not heard, and how to rejoin. PTT rejoins only the group that it addresses.
func (n Names) Left(s api.Status, g api.GroupStatus) string {
	how := "Select the group"
	takesPTT := func(c api.PrivateStatus) bool { return c.State == api.PrivateInCall && c.Ambient == "" }
	if g.Selected && !slices.ContainsFunc(s.Private, takesPTT) {
		how = "Press PTT"
	}
	return fmt.Sprintf("Left %s: not listening. %s to rejoin.", n.Group(g.ID), how)
}

// Alert says who needs help, and where.
func (n Names) Alert(a api.Alert) string {
	text := n.User(a.User)
	if a.Organization != "" {
		text += " (" + printable.Line(a.Organization) + ")"
	}
	text += " in " + n.Group(a.Group) + At(a.Position)
	if len(a.AcknowledgedBy) > 0 {
		text += ", acknowledged by " + n.Users(a.AcknowledgedBy)
	}
	return text
}

// Recipient returns the group or user that a text was sent to.
func (n Names) Recipient(t api.Text) string {
	switch {
	case t.Group != "":
		return n.Group(t.Group)
	case t.To != "":
		return n.User(t.To)
	default:
		return n.User(n.self)
	}
}

// Progress says how far a text has come.
func (n Names) Progress(t api.Text) string {
	switch {
	case !t.Outgoing && t.Read:
		return "read"
	case !t.Outgoing:
		return "new"
	case len(t.ReadBy) > 0 && len(t.DeliveredTo) > 0:
		return "delivered to " + n.Users(t.DeliveredTo) + "; read by " + n.Users(t.ReadBy)
	case len(t.ReadBy) > 0:
		return "read by " + n.Users(t.ReadBy)
	case len(t.DeliveredTo) > 0:
		return "delivered to " + n.Users(t.DeliveredTo)
	case t.Failure != "":
		return "failed"
	default:
		return "sent"
	}
}

// At returns " at 48.13743, 11.57549", or "" for no position.
func At(p *api.Position) string {
	if p == nil {
		return ""
	}
	return " at " + Place(p)
}

// Place returns "48.13743, 11.57549", or "" for no position.
func Place(p *api.Position) string {
	if p == nil {
		return ""
	}
	text := fmt.Sprintf("%.5f, %.5f", p.Latitude, p.Longitude)
	if p.Accuracy != nil {
		text += fmt.Sprintf(" ±%.0f m", *p.Accuracy)
	}
	return text
}

// Loss returns the share of a talk burst's packets that never came or came too late.
func Loss(r api.Reception) float64 {
	return min(1, float64(r.Lost+r.Late)/float64(max(1, r.Received+r.Lost)))
}

// Quality sums up a talk burst's reception.
func Quality(r api.Reception) string {
	return fmt.Sprintf("%.0f%% lost, jitter %.0f ms", 100*Loss(r), r.JitterMS)
}

// Ago says roughly how long before now something was.
func Ago(then, now time.Time) string {
	switch d := now.Sub(then); {
	case d < time.Second:
		return "now"
	case d < time.Minute:
		return fmt.Sprintf("%d s ago", d/time.Second)
	case d < time.Hour:
		return fmt.Sprintf("%d min ago", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h ago", d/time.Hour)
	default:
		return fmt.Sprintf("%d d ago", d/(24*time.Hour))
	}
}

// When returns the text if the condition holds.
func When(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

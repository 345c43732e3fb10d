package body

import (
	"errors"
	"fmt"
	"time"

	"mcpttd/monp"
)

// AffiliationStatus is how far an affiliation has got. A PUBLISH gives none.
type AffiliationStatus string

// The states of an affiliation.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
)

// Presence is the pidf document of a user's affiliations (TS 24.379 9.3.1).
type Presence struct {
	User    monp.UserID
	Clients []Client
	// PublishID is p-id, by which a NOTIFY names the PUBLISH that caused it.
	PublishID string
}

// Client is a tuple: one of a user's radios, and the whole set of its groups.
type Client struct {
	ID           string
	Affiliations []Affiliation
}

// Affiliation is a client's interest in a group.
type Affiliation struct {
	Group  monp.GroupID
	Status AffiliationStatus
	// Expires is zero if the affiliation lasts.
	Expires time.Time
}

// Of returns the affiliations of a client.
func (p Presence) Of(clientID string) []Affiliation {
	var found []Affiliation
	for _, c := range p.Clients {
		if c.ID == clientID {
			found = append(found, c.Affiliations...)
		}
	}
	return found
}

// ParsePresence reads a pidf document.
func ParsePresence(data []byte) (Presence, error) {
	root, err := parseXML(data, "presence")
	if err != nil {
		return Presence{}, fmt.Errorf("pidf: %w", err)
	}
	p := Presence{User: monp.UserID(root.attribute("entity")), PublishID: root.child("p-id").value()}
	for _, tuple := range root.all("tuple") {
		c := Client{ID: tuple.attribute("id")}
		for _, e := range tuple.child("status").all("affiliation") {
			a := Affiliation{
				Group:   monp.GroupID(e.attribute("group")),
				Status:  AffiliationStatus(e.attribute("status")),
				Expires: parseDateTime(e.attribute("expires")),
			}
			if a.Group == "" {
				return Presence{}, errors.New("pidf: an affiliation names no group")
			}
			c.Affiliations = append(c.Affiliations, a)
		}
		p.Clients = append(p.Clients, c)
	}
	return p, nil
}

// parseDateTime reads an xs:dateTime, taking one without a zone as UTC. One that
// makes no sense counts as absent, so that it does not cost a radio its groups.
func parseDateTime(text string) time.Time {
	for _, zone := range []string{"", "Z"} {
		if t, err := time.Parse(time.RFC3339, text+zone); err == nil {
			return t.UTC().Truncate(time.Second)
		}
	}
	return time.Time{}
}

// Marshal returns the document.
func (p Presence) Marshal() []byte {
	w := newDocument("presence", "xmlns", "urn:ietf:params:xml:ns:pidf",
		"xmlns:mcpttPI10", "urn:3gpp:ns:mcpttPresInfo:1.0", "entity", string(p.User))
	for _, c := range p.Clients {
		w.start("tuple", "id", c.ID)
		w.start("status")
		for _, a := range c.Affiliations {
			var expires string
			if !a.Expires.IsZero() {
				expires = a.Expires.UTC().Format(time.RFC3339)
			}
			w.start("mcpttPI10:affiliation", "group", string(a.Group), "status", string(a.Status), "expires", expires)
			w.end()
		}
		w.end()
		w.end()
	}
	w.leaf("mcpttPI10:p-id", p.PublishID)
	return w.finish()
}

// Part returns the document as a part of a body.
func (p Presence) Part() Part { return Part{TypePresence, p.Marshal()} }

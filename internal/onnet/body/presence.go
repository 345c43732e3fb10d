package body

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

const (
	affiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"
	aliasNamespace       = "urn:3gpp:ns:mcpttPresInfoFA:1.0"
)

// AffiliationStatus is how far an affiliation has got. A PUBLISH gives none.
type AffiliationStatus string

// The states of an affiliation.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
)

// Presence is the pidf document of a user's affiliations (TS 24.379 9.3.1), or of
// that user's functional aliases (9A.3.1).
type Presence struct {
	User    monp.UserID
	Clients []Client
	// PublishID is p-id, by which a NOTIFY names the PUBLISH that caused it.
	PublishID string
	// OfAliases says that the document is about aliases alone. PublishID is then p-id-fa.
	OfAliases bool
	// TakeOver asks for the aliases even if others must lose them.
	TakeOver bool
}

// Client is a tuple: one of a user's radios, and the whole set of its groups or aliases.
type Client struct {
	ID           string
	Affiliations []Affiliation
	Aliases      []AliasEntry
}

// AliasEntry is a client's interest in a functional alias. A PUBLISH gives no Status.
type AliasEntry struct {
	ID     api.AliasID
	Status api.AliasState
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

// AliasesOf returns the aliases of a client.
func (p Presence) AliasesOf(clientID string) []AliasEntry {
	var found []AliasEntry
	for _, c := range p.Clients {
		if c.ID == clientID {
			found = append(found, c.Aliases...)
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
	p := Presence{User: monp.UserID(root.attribute("entity")), PublishID: root.child("p-id").value(), OfAliases: isOfAliases(root)}
	read := readAffiliations
	if p.OfAliases {
		read, p.PublishID = readAliases, root.child("p-id-fa").value()
	}
	for _, tuple := range root.all("tuple") {
		c, status := Client{ID: tuple.attribute("id")}, tuple.child("status")
		if err := read(&c, status); err != nil {
			return Presence{}, fmt.Errorf("pidf: %w", err)
		}
		takeOver := cmp.Or(status.child("take-over"), root.child("take-over")).value()
		p.TakeOver = p.TakeOver || p.OfAliases && (takeOver == "true" || takeOver == "1")
		p.Clients = append(p.Clients, c)
	}
	return p, nil
}

// isOfAliases goes by what a document holds, and by its namespaces if it is empty.
func isOfAliases(root *element) bool {
	aliases := root.child("p-id-fa") != nil
	for _, tuple := range root.all("tuple") {
		status := tuple.child("status")
		if status.child("affiliation") != nil {
			return false
		}
		aliases = aliases || status.child("functionalAlias") != nil
	}
	return aliases || root.child("p-id") == nil && root.declares(aliasNamespace) && !root.declares(affiliationNamespace)
}

func readAffiliations(c *Client, status *element) error {
	for _, e := range status.all("affiliation") {
		a := Affiliation{
			Group:   monp.GroupID(e.attribute("group")),
			Status:  AffiliationStatus(e.attribute("status")),
			Expires: parseDateTime(e.attribute("expires")),
		}
		if a.Group == "" {
			return errors.New("an affiliation names no group")
		}
		c.Affiliations = append(c.Affiliations, a)
	}
	return nil
}

func readAliases(c *Client, status *element) error {
	for _, e := range status.all("functionalAlias") {
		a := AliasEntry{api.AliasID(e.attribute("functionalAliasID")), api.AliasState(e.attribute("status"))}
		if a.ID == "" {
			return errors.New("a functionalAlias names no alias")
		}
		c.Aliases = append(c.Aliases, a)
	}
	return nil
}

// parseDateTime reads an xs:dateTime, taking one without a zone as UTC. One that
// makes no sense counts as absent, so that it does not cost a radio its groups.
func parseDateTime(text string) time.Time {
	for _, zone := range []string{"", "Z"} {
		if t, err := time.Parse(time.RFC3339, text+zone); err == nil && t.UTC().Year() >= 1 && t.UTC().Year() <= 9999 { // JSON has no other years
			return t.UTC().Truncate(time.Second)
		}
	}
	return time.Time{}
}

// Marshal returns the document.
func (p Presence) Marshal() []byte {
	prefix, namespace, publishID, write := "mcpttPI10", affiliationNamespace, "p-id", p.writeAffiliations
	if p.OfAliases {
		prefix, namespace, publishID, write = "mcpttPIFA10", aliasNamespace, "p-id-fa", p.writeAliases
	}
	w := newDocument("presence", "xmlns", "urn:ietf:params:xml:ns:pidf", "xmlns:"+prefix, namespace, "entity", string(p.User))
	for _, c := range p.Clients {
		w.start("tuple", "id", c.ID)
		w.start("status")
		write(w, c)
		w.end()
		w.end()
	}
	w.leaf(prefix+":"+publishID, p.PublishID)
	return w.finish()
}

func (Presence) writeAffiliations(w *writer, c Client) {
	for _, a := range c.Affiliations {
		w.empty("mcpttPI10:affiliation", "group", string(a.Group), "status", string(a.Status), "expires", formatDateTime(a.Expires))
	}
}

func (p Presence) writeAliases(w *writer, c Client) {
	for _, a := range c.Aliases {
		w.empty("mcpttPIFA10:functionalAlias", "functionalAliasID", string(a.ID), "status", string(a.Status))
	}
	if p.TakeOver {
		w.leaf("mcpttPIFA10:take-over", "true")
	}
}

// formatDateTime returns an xs:dateTime, or nothing for the zero time.
func formatDateTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// Part returns the document as a part of a body.
func (p Presence) Part() Part { return Part{TypePresence, p.Marshal()} }

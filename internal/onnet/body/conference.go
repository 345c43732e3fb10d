package body

import (
	"cmp"
	"fmt"
	"strconv"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// EndpointStatus says whether a participant is in the call. RFC 4575 5.7.3 has
// more values, which a peer may send.
type EndpointStatus string

// The states of a participant.
const (
	Connected    EndpointStatus = "connected"
	Disconnected EndpointStatus = "disconnected"
)

// Conference is the conference-info document (RFC 4575, TS 24.379 10.1.3).
// About 400 participants fill MaxSize.
type Conference struct {
	Group   monp.GroupID
	Version uint32
	// Partial says that only the participants who have changed are listed.
	Partial      bool
	Participants []Participant
}

// Participant is one endpoint of a user in a call.
type Participant struct {
	User monp.UserID
	// Endpoint is the user's SIP address. If it is empty, User is written.
	Endpoint string
	// Status is written as Connected if it is empty.
	Status EndpointStatus
	// Alias is the functional alias that the user shows, if any.
	Alias api.AliasID
}

// ParseConference reads a conference-info document.
func ParseConference(data []byte) (Conference, error) {
	root, err := parseXML(data, "conference-info")
	if err != nil {
		return Conference{}, fmt.Errorf("conference-info: %w", err)
	}
	text := cmp.Or(root.attribute("version"), "0")
	version, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return Conference{}, fmt.Errorf("conference-info: the version %.40q is not a 32-bit number", text)
	}
	c := Conference{Group: monp.GroupID(root.attribute("entity")), Version: uint32(version), Partial: root.attribute("state") == "partial"}
	for _, user := range root.child("users").all("user") {
		endpoints := user.all("endpoint")
		if endpoints == nil {
			endpoints = []*element{nil}
		}
		for _, e := range endpoints {
			id := user.attribute("entity")
			p := Participant{
				User: monp.UserID(id), Endpoint: cmp.Or(e.attribute("entity"), id),
				Status: cmp.Or(EndpointStatus(e.child("status").value()), Connected), Alias: api.AliasID(e.child("functional-alias").value()),
			}
			if user.attribute("state") == "deleted" || e.attribute("state") == "deleted" {
				p.Status = Disconnected
			}
			c.Participants = append(c.Participants, p)
		}
	}
	return c, nil
}

// Marshal returns the document. A user's endpoints must be next to each other.
func (c Conference) Marshal() []byte {
	state := "full"
	if c.Partial {
		state = "partial"
	}
	w := newDocument("conference-info", "xmlns", "urn:ietf:params:xml:ns:conference-info",
		"entity", string(c.Group), "state", state, "version", strconv.FormatUint(uint64(c.Version), 10))
	w.start("users", "state", state)
	for i, p := range c.Participants {
		if i == 0 || c.Participants[i-1].User != p.User {
			if i > 0 {
				w.end()
			}
			w.start("user", "entity", string(p.User))
		}
		w.start("endpoint", "entity", cmp.Or(p.Endpoint, string(p.User)))
		w.leaf("status", string(cmp.Or(p.Status, Connected)))
		w.leaf("functional-alias", string(p.Alias), "xmlns", "urn:3gpp:ns:mcpttConfInfo:1.0")
		w.end()
	}
	return w.finish()
}

// Part returns the document as a part of a body.
func (c Conference) Part() Part { return Part{TypeConference, c.Marshal()} }

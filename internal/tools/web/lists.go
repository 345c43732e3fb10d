package web

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// A person is a user whom the radio has heard.
type person struct {
	ID    string `json:"id"`
	Name  string `json:"name"`
	Heard string `json:"heard"`
}

type text struct {
	ID       string    `json:"id"`
	Time     time.Time `json:"time"`
	Heading  string    `json:"heading"`
	Body     string    `json:"body"`
	Note     string    `json:"note"`
	Outgoing bool      `json:"outgoing"`
	Unread   bool      `json:"unread"`
	Failed   bool      `json:"failed"`
}

// people are sorted by name, so that no row moves under a finger when somebody talks.
func (r radio) people(peers []api.Peer, now time.Time) []person {
	people := []person{}
	for _, p := range peers {
		heard := "Heard " + phrase.Ago(p.LastHeard, now) + phrase.When(p.Group != "", " in "+r.names.Group(p.Group))
		people = append(people, person{string(p.User), r.names.User(p.User), heard})
	}
	slices.SortFunc(people, func(a, b person) int { return cmp.Compare(a.Name, b.Name) })
	return people
}

func (r radio) texts(kept []api.Text) []text {
	texts := []text{}
	for _, t := range kept {
		lines := strings.Split(strings.ReplaceAll(t.Text, "\r\n", "\n"), "\n")
		for i, line := range lines {
			lines[i] = printable.Line(line)
		}
		heading := r.names.User(t.From) + " to " + cmp.Or(phrase.When(t.Group == "", "you"), r.names.Recipient(t))
		if t.Outgoing {
			heading = "To " + r.names.Recipient(t)
		}
		texts = append(texts, text{
			ID: t.ID, Time: t.Time, Heading: heading, Body: strings.Join(lines, "\n"),
			Note:     dots(phrase.Place(t.Position), phrase.When(t.Outgoing, r.names.Progress(t)), printable.Line(t.Failure)),
			Outgoing: t.Outgoing, Unread: !t.Outgoing && !t.Read, Failed: t.Failure != "",
		})
	}
	return texts
}

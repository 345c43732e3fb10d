package provision

import (
	"slices"
	"strings"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
)

// maxContacts is what a radio's configuration takes.
const maxContacts = 1000

// names reports whether an entry's id is an ID, or the name in it.
func names(entry *settings.Part, id string) bool {
	word := entry.Find("id").Text()
	return strings.EqualFold(word, id) || strings.EqualFold(word, config.UserPart(id))
}

// adjust lays over an entry those of the roster's that are for its ID.
func adjust(entry *settings.Part, id string, given []*settings.Part) {
	for _, other := range given {
		if names(other, id) {
			entry.Merge(other, "id")
		}
	}
}

func (f *fleet) addGroups(r *radio, c *settings.Part) {
	given := r.given.Entries("group")
	for _, entry := range given {
		f.checkGroupEntry(r, entry)
	}
	for _, g := range r.groups {
		entry := c.AddEntry("group")
		entry.Set("id", string(g.ID))
		if g.Type == roster.Chat && c.Find("network.server") != nil {
			entry.Set("type", string(g.Type))
		}
		if g.Protected {
			entry.Set("keys", kit.GroupKeys(g.ID))
		}
		if g.Queueing {
			entry.SetBool("queueing", true)
		}
		if !g.AllowEmergency {
			entry.SetBool("allow_emergency", false)
			entry.SetBool("allow_peril", false)
		}
		if slices.Contains(g.Bridges, r.user.ID) {
			entry.SetBool("bridge", true)
			if c.Find("network.server") == nil || c.Find("link.interface") == nil {
				f.fail(f.file.Mistake(&g.Bridges, "missing a service: %s needs both a server and a link to be a bridge", r.user.Name))
			}
		}
		adjust(entry, string(g.ID), given)
	}
}

// checkGroupEntry lets [[radio.group]] name a group that only some radios have.
func (f *fleet) checkGroupEntry(r *radio, entry *settings.Part) {
	f.refuse(entry.Find("keys"), "the group's own key file")
	f.refuse(entry.Find("type"), "the type of the [[group]]")
	switch id := entry.Find("id"); {
	case id == nil:
		f.fail(f.at(entry.Source, `missing an id; add id = "...", with the name or ID of a [[group]]`))
	case !slices.ContainsFunc(f.Groups, func(g roster.Group) bool { return names(entry, string(g.ID)) }):
		f.fail(f.at(id.Source, "there is no group %q; use the name or ID of a [[group]]", id.Text()))
	case strings.HasPrefix(id.Source.Name, "user.") && !slices.ContainsFunc(r.groups, func(g *roster.Group) bool { return names(entry, string(g.ID)) }):
		f.warn(f.at(id.Source, "has no effect, since %s is not a member of %q; remove this entry", r.user.Name, id.Text()).Error())
	}
}

// addContacts lists the other users, and those from outside the roster that it names.
func (f *fleet) addContacts(r *radio, c *settings.Part) {
	given := r.given.Entries("contact")
	outsiders := slices.DeleteFunc(slices.Clone(given), func(entry *settings.Part) bool {
		return slices.ContainsFunc(f.Users, func(u roster.User) bool { return names(entry, string(u.ID)) })
	})
	others := slices.DeleteFunc(slices.Clone(f.radios), func(other *radio) bool { return other == r })
	if room := max(maxContacts-len(outsiders), 0); len(others) > room {
		others = slices.DeleteFunc(others, func(other *radio) bool {
			return !slices.ContainsFunc(r.groups, func(g *roster.Group) bool { return g.HasMember(other.user.ID) })
		})
		others = others[:min(len(others), room)]
	}
	// In this order, moving a user within the roster changes no folder.
	slices.SortFunc(others, func(a, b *radio) int { return strings.Compare(a.name, b.name) })
	for _, other := range others {
		entry := c.AddEntry("contact")
		entry.Set("id", string(other.user.ID))
		entry.Set("name", other.user.Name)
		if other.address.IsValid() && c.Find("link.interface") != nil {
			entry.Set("address", other.address.WithZone("").String())
		}
		adjust(entry, string(other.user.ID), given)
	}
	for _, entry := range outsiders {
		c.AddEntry("contact").Merge(entry)
	}
}

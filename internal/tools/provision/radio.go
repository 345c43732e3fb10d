package provision

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
)

// radio is one user's kit.
type radio struct {
	folder
	user    *roster.User
	entry   *settings.Part // the user's, in the roster
	given   *settings.Part // [radio], with [user.radio] over it
	groups  []*roster.Group
	link    *kit.Link  // nil unless it is on the fleet's Wi-Fi
	address netip.Addr // on its link, if that is known
}

// notInFolderName is what FAT refuses in a name, and what would hide a folder from install or lead out of it.
var notInFolderName = regexp.MustCompile(`[/\\:*?"<>|]|^[.$]|\.$`)

const maxFolderName = 255

func (f *fleet) listRadios() {
	taken := map[string]bool{kit.ServerFolder: f.Server != nil}
	for i, entry := range f.outline.Entries("user") {
		u := &f.Users[i]
		r := &radio{user: u, entry: entry, given: new(settings.Part)}
		r.name = notInFolderName.ReplaceAllStringFunc(u.Name, func(s string) string { return fmt.Sprintf("%%%02X", s) })
		r.files = map[string][]byte{}
		r.given.Merge(f.outline.Find("radio"))
		r.given.Merge(entry.Find("radio"))
		for j := range f.Groups {
			if f.Groups[j].HasMember(u.ID) {
				r.groups = append(r.groups, &f.Groups[j])
			}
		}
		switch {
		case u.ID == "": // it is listed as missing
		case len(r.groups) == 0:
			f.warn(f.file.Mistake(&u.ID, "%s is in no group, and gets no folder; add it to the members of a [[group]]", u.Name).Error())
		case taken[strings.ToLower(r.name)] || len(r.name) > maxFolderName:
			f.fail(f.file.Mistake(&u.ID, "its folder cannot be called %q, which is another's name or too long; choose another ID", r.name))
		case strings.ContainsFunc(string(u.ID), func(c rune) bool { return !unicode.IsPrint(c) }):
			f.fail(f.file.Mistake(&u.ID, "%+q holds an invisible character, which no key can be issued to; type it again", u.ID))
		default:
			taken[strings.ToLower(r.name)], f.radios = true, append(f.radios, r)
		}
	}
	if len(f.Groups) == 0 {
		f.fail(f.file.Mistake(&f.Groups, "missing; a radio needs a [[group]], with an id and members"))
	}
}

// planRadio lays the roster's own tables over what follows from the rest of it.
func (f *fleet) planRadio(r *radio) error {
	f.refuse(r.given.Find("user.id"), "that of the [[user]]")
	f.refuse(r.given.Find("security.identity"), "the keys that it issues")

	c := new(settings.Part)
	c.Set("user.id", string(r.user.ID))
	if r.user.Priority > 0 {
		c.SetNumber("user.priority", int(r.user.Priority))
	}
	f.addLink(r, c)
	f.addServer(r, c)
	c.Set("security.identity", kit.Identity)
	addPermissions(r.user, c)
	c.Merge(r.given, "group", "contact")
	f.includeCapture(&r.folder, c.Find("audio.capture"))
	f.addLogin(r, c)
	f.addGroups(r, c)
	f.addContacts(r, c)

	rendered, err := c.Render(kit.Heading(f.secrets.Fleet))
	if err != nil {
		return err
	}
	f.checkRadio(r, rendered)
	r.files[kit.Identity] = nil // the keys come once all is known to be right
	for _, g := range r.groups {
		if g.Protected {
			r.files[kit.GroupKeys(g.ID)] = nil
		}
	}
	r.files[kit.Config] = append(rendered.Text, kit.Closing(slices.Sorted(maps.Keys(r.files)))...)
	return nil
}

// refuse blames a setting that provision decides, if the roster gives it.
func (f *fleet) refuse(setting *settings.Part, instead string) {
	if setting != nil {
		f.fail(f.at(setting.Source, "provision sets this to %s; remove it", instead))
	}
}

// permissions has the radio's own settings for a right, which hold in direct mode too.
var permissions = map[roster.Right][]string{
	roster.EmergencyCall:   {"emergency_call", "emergency_upgrade", "private_emergency"},
	roster.PerilCall:       {"peril_call", "peril_upgrade"},
	roster.CancelEmergency: {"emergency_cancel"},
	roster.Broadcast:       {"broadcast_call"},
	roster.Alert:           {"alert_raise"},
	roster.Text:            {"text"},
	roster.PrivateCall:     {"private_call"},
	roster.AutomaticCall:   {"private_automatic"},
	roster.ManualCall:      {"private_manual"},
}

func addPermissions(u *roster.User, c *settings.Part) {
	for _, right := range slices.Sorted(slices.Values(u.Deny)) {
		for _, setting := range permissions[right] {
			c.SetBool("permissions."+setting, false)
		}
	}
}

// checkRadio checks a configuration as its radio would, and blames the roster's lines.
func (f *fleet) checkRadio(r *radio, rendered settings.Rendered) {
	blame := func(m settings.Mistake) settings.Mistake {
		where := rendered.Trace(m)
		if where.Line == 0 {
			where = settings.Source{Line: r.entry.Source.Line, Name: "user.radio." + m.Key}
		}
		if m.Key == "link.interface" && strings.HasPrefix(m.Problem, "missing") {
			m.Problem = `missing; add a [wifi] table, or interface = "..." under [radio.link], or a [server]`
		}
		return f.at(where, "%s", m.Problem)
	}
	cfg, err := config.Parse("/"+kit.Config, rendered.Text)
	mistakes, _ := errors.AsType[settings.Mistakes](err) // Parse has no other error
	if err == nil {
		for _, m := range panel.Check(cfg) {
			mistakes = append(mistakes, cfg.MistakeIn(string(m.Table), m.Index, m.Key, m.Err))
		}
		for _, m := range cfg.Advice() {
			f.warn(blame(m).Error())
		}
	}
	for _, m := range mistakes {
		// With a bad roster, what provision derived from it is bad as a matter of course.
		if len(f.file.Mistakes) == 0 || strings.Contains(rendered.Trace(m).Name, "radio.") {
			f.fail(blame(m))
		}
	}
}

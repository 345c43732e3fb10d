package roster

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/monp"
)

const alice, bob, crew = "sip:alice@example.org", "sip:bob@example.org", "sip:crew@example.org"

// minimal has twelve lines.
const minimal = `[server]
domain = "example.org"
listen = ["tls://10.0.0.9"]
[[user]]
id = "sip:alice@example.org"
password = "hunter2"
[[user]]
id = "sip:bob@example.org"
password = "swordfish"
[[group]]
id = "sip:crew@example.org"
members = ["alice", "bob"]
`

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(minimal) }

func mustParse(t *testing.T, text string) *Roster {
	t.Helper()
	r, err := Parse("/srv/fleet.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %+v, want %+v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	r := mustParse(t, minimal)
	expect(t, "listen", r.Server.Listen[0].String(), "tls://10.0.0.9:5061")
	expect(t, "paths", r.Server.Socket+" "+r.Server.Dir, "/srv/server.sock /srv/server.state")
	expect(t, "TNG3", r.Server.Timers.TNG3, time.Hour)
	expect(t, "initiators", r.Group(crew).Initiators, []monp.UserID{alice, bob})
	expect(t, "a usual right", r.User(bob).May(EmergencyCall), true)
	expect(t, "an unusual one", r.User(bob).May(SpeakFor), false)
	expect(t, "advice", r.Advice(), nil)

	service, err := Parse("/etc/mcpttd/fleet.toml", []byte(minimal))
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "the service's paths", service.Server.Socket+" "+service.Server.Dir, "/run/mcptt-server/control.sock /var/lib/mcptt-server")
}

func TestADirectFleetNeedsNoServerAndNoURIs(t *testing.T) {
	r := mustParse(t, "[[user]]\nid = 'unit7'\n[[group]]\nid = 'crew'\nmembers = ['unit7']")
	expect(t, "the server", r.Server, nil)
	expect(t, "membership", r.Group("crew").HasMember("unit7"), true)
	expect(t, "advice", r.Advice(), nil)
}

func TestSettings(t *testing.T) {
	r, err := Load("testdata/full.toml")
	if err != nil {
		t.Fatal(err)
	}
	dir, _ := filepath.Abs("testdata")
	expect(t, "the certificate", r.Server.Certificate, filepath.Join(dir, "tls/server.pem"))
	expect(t, "proxies", r.Server.TrustedProxies, []netip.Prefix{netip.MustParsePrefix("10.0.0.8/32"), netip.MustParsePrefix("10.0.1.0/24")})
	expect(t, "T4", r.Server.Timers.T4, 10*time.Second)

	a, b, g := r.UserNamed("alice"), r.User(bob), r.Group(crew)
	expect(t, "the password", a.Password, "Größe #1 für Alice")
	expect(t, "rights", []bool{a.May(RemoteCall), a.May(Broadcast), b.May(RemoteCall), b.May(Broadcast)}, []bool{true, true, false, false})
	expect(t, "N2", b.MaxAffiliations, 4)
	expect(t, "members", g.Members, []monp.UserID{alice, bob, "sip:cy@other.example"})
	expect(t, "required", g.Required, []monp.UserID{bob})
	expect(t, "a stranger's membership", r.Group("sip:leads@example.org").HasMember(bob), false)
	expect(t, "the alias", r.Aliases[0].Users, []monp.UserID{alice})
	expect(t, "every radio's link", r.Radio.Link, config.Link{Interface: "wlan0"})
	expect(t, "one radio's speaker", a.Radio.Audio.Playback, "alsa:Device")
	expect(t, "its button", a.Radio.Inputs[0].Line, "GPIO17")
	expect(t, "the next radio's settings", b.Radio, nil)
	expect(t, "a name in another case", r.UserNamed("Alice"), nil)
	expect(t, "a later mistake", r.Mistake(&r.Server.Certificate, "no").Error(), "testdata/full.toml:7: server.certificate: no")
}

func TestWhoMayCallWhom(t *testing.T) {
	r := mustParse(t, edit(`"hunter2"`, "'x'\nmay_call = ['Bob']\ncalled_by = []\ndeny = ['show-position']"))
	a, b := r.User(alice), r.User(bob)
	expect(t, "a list", []bool{a.Calls(bob), a.Calls("sip:cy@example.org")}, []bool{true, false})
	expect(t, "an empty list", a.TakesCallsFrom(bob), false)
	expect(t, "no list", b.Calls(alice) && b.TakesCallsFrom(alice), true)
	expect(t, "rights", []bool{a.May(ShowPosition), b.May(ShowPosition), b.May(CancelAlert)}, []bool{false, true, false})
}

func TestAnAliasHasOneHolderWhoCanBeReplaced(t *testing.T) {
	r := mustParse(t, minimal+"[[alias]]\nid = 'sip:medic@example.org'\nusers = ['bob']")
	expect(t, "the alias", r.Alias("sip:medic@example.org"), &Alias{"sip:medic@example.org", []monp.UserID{bob}, 1, true})
	expect(t, "a user", r.Alias(bob), nil)
}

func TestSettingsThatUndoEachOther(t *testing.T) {
	for text, want := range map[string]string{
		minimal + "[server.location]\ninterval = '2s'":                                                    "server.location.interval: 2s is less than min_interval",
		minimal + "[[alias]]\nid = 'sip:m@example.org'\nusers = 'bob'\nmax_holders = 0\ntake_over = true": "alias.take_over: has no effect",
		edit(`"hunter2"`, "'x'\ncalled_by = 'bob'\ndeny = 'take-private-call'"):                           "user.called_by: has no effect",
	} {
		if got := mustParse(t, text).Advice(); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

// The digests are those of sha256sum and md5sum.
func TestHA1ComesFromAPasswordOrFromDigests(t *testing.T) {
	const sha256, md5 = "68a4256f6fb33f7eb49ee5976fc683fce16e01c2e6d5ebc8595bb083b78f9a48", "7b3836a21615f9de19eea27a9b00ae12"
	const password = `password = "hunter2"`
	for setting, want := range map[string][]string{
		password: {sha256, md5},
		"digests = {sha256 = '" + strings.ToUpper(sha256) + "', md5 = '" + md5 + "'}": {sha256, md5},
		"digests.md5 = '" + md5 + "'": {"", md5},
		`password = ""`:               {"", ""},
	} {
		u := mustParse(t, edit(password, setting)).User(alice)
		for i, algorithm := range []Algorithm{SHA256, "md5", "SHA-512-256"} {
			want := append(want, "")[i]
			if got, ok := u.HA1(algorithm); got != want || ok != (want != "") {
				t.Errorf("%s, %s: got %q, %v", setting, algorithm, got, ok)
			}
		}
	}
}

func mistakesOf(t *testing.T, text string) config.Mistakes {
	t.Helper()
	r, err := Parse("f.toml", []byte(text))
	mistakes, ok := errors.AsType[config.Mistakes](err)
	if r != nil || !ok {
		t.Fatalf("got %v, want mistakes in\n%s", err, text)
	}
	return mistakes
}

func TestEachMistakeIsNamedOnce(t *testing.T) {
	const server, user = minimal + "[server]\n", minimal + "[[user]]\nid = 'sip:cy@example.org'\n"
	const outsider = "[[user]]\nid = 'sip:cy@example.org'\n"
	for text, want := range map[string]string{
		"":                                 `f.toml: user: missing; add a [[user]]`,
		minimal + "```":                    `:13: not valid TOML; remove this line`,
		edit("domain", "domian"):           `:2: server.domian: unknown setting; did you mean "domain"?`,
		edit(`domain = "example.org"`, ""): `:1: server.domain: missing; add domain = "..." under [server]`,
		edit(`"example.org"`, `"example.org:5060"`):       `:2: server.domain: "example.org:5060" is not a domain`,
		edit(`"tls://10.0.0.9"`, ""):                      `:3: server.listen: is empty`,
		edit("tls://", ""):                                `:3: server.listen: "10.0.0.9" must start with tls://`,
		edit("10.0.0.9", "host.example"):                  `:3: server.listen: "host.example" is not an IP address`,
		edit(`.9"`, ".9\",\n'tcp://10.0.0.9:5061'"):       `:4: server.listen: tcp://10.0.0.9:5061 has the address and port of an earlier entry`,
		edit(`members = ["alice", "bob"]`, ""):            `:10: group.members: missing; add members = ["..."] under [[group]]`,
		edit(`"alice",`, "\n'bob', # x\n\n'alcie',\n"):    `:15: group.members: there is no user "alcie"; did you mean "alice"?`,
		edit(`"alice", "bob"`, `"alice, bob"`):            `write a list as ["a", "b"]`,
		edit(`"bob"]`, `"zebedee"]`) + "required = 'bob'": `:12: group.members: there is no user "zebedee"; use the name or ID`,
		edit("sip:crew@example.org", "crew"):              `:11: group.id: "crew" is not a SIP URI`,
		edit("sip:crew@", "sip:cr>ew@"):                   `cannot go in a SIP header`,
		edit("sip:crew@", "sip:Bob@"):                     `:11: group.id: "sip:Bob@example.org" is on line 8 too`,
		edit("sip:crew@", "sip:mcptt@"):                   `is the server's own identity`,
		edit("[[group]]", "[group]"):                      `:10: group: wrong brackets; write [[group]]`,

		server + "certificate = 'c.pem'":             `:1: server.private_key: missing`,
		server + "media_address = '0.0.0.0'":         `:14: server.media_address: 0.0.0.0 is not an address that radios can send to`,
		server + "trusted_proxies = '10.0.0.8:5060'": `is not an IP address or network`,
		server + "trusted_proxies = ['::/0']":        `trusts everybody`,
		server + "t4 = '1s'":                         `:14: server.t4: unknown setting; it belongs under [server.timers]`,
		server + "metrics.address = '9810'":          `is not a host and a port`,

		minimal + "[[user]]\nid = 'sip:bob@example.org'":                         `:14: user.id: "sip:bob@example.org" is on line 8 too`,
		minimal + "[[user]]\nid = 'sip:bob@other.example'":                       `:14: user.id: has the name "bob", as has the user on line 8`,
		user + "deny = ['brodcast']":                                             `:15: user.deny: "brodcast" is unknown; did you mean "broadcast"?`,
		user + "allow = 'text'\ndeny = 'text'":                                   `:16: user.deny: "text" is under allow too`,
		user + "digests.md5 = 'abc'":                                             `:15: user.digests.md5: must be 32 hexadecimal digits`,
		user + "password = 'x'\ndigests.md5 = '" + strings.Repeat("a", 32) + "'": `:15: user.password: this user has digests too`,
		user + "[user.radio.audio]\nvolume = 900":                                `:16: user.radio.audio.volume: 900 is out of range`,
		user + "[user.radio.link]\ncodec = 'opus'":                               `:16: user.radio.link.codec: unknown setting; it belongs under [user.radio.audio]`,
		"[user.radio.link]\ninterface = 'eth0'":                                  `:1: user: write [[user]]`,
		minimal + "[radio.lnik]":                                                 `:13: radio.lnik: unknown setting; did you mean "link"?`,

		minimal + "required = ['cy']\n" + outsider:                 `:13: group.required: "cy" is not a member of this group`,
		minimal + "initiators = []":                                `:13: group.initiators: is empty`,
		minimal + "min_answers = 2":                                `:13: group.min_answers: 2 is more than the members who could answer`,
		minimal + "max_participants = 1":                           `:13: group.max_participants: 1 leaves no room`,
		minimal + "[[alias]]\nid = 'sip:medic@x.org'\nusers = 'z'": `:15: alias.users: there is no user "z"`,
	} {
		if got := mistakesOf(t, text); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

func TestNoMistakeRepeatsAPassword(t *testing.T) {
	for _, line := range []string{
		`password = §§`, `password = "§§`, `password = "a"§§`, `password = "\§§"`, `password: §§`, `password §§`, `pasword = §§`,
		`pasword = "§§"`, `password = "§§\t"`, `password = ["§§"]`, "password = 'a\n§§'", "password = '§§'\npassword = '§§'",
		`digests = {md5 = §§}`, `digests.md5 = "§§"`, `radio.network.server = "tls://a:§§@host"`,
	} {
		if got := mistakesOf(t, edit(`password = "hunter2"`, line)).Error(); strings.ContainsAny(got, "§Â") || strings.Contains(got, "U+") {
			t.Errorf("%s gave %s", line, got)
		}
	}
	if got := mistakesOf(t, edit("sip:alice@", "sip:alice:§§@")).Error(); strings.Contains(got, "§") {
		t.Errorf("a password in an ID gave %s", got)
	}
}

func TestAdvice(t *testing.T) {
	for text, want := range map[string]string{
		edit(`password = "swordfish"`, ""):                                          `:7: user.password: bob has no password, and cannot log in`,
		edit("hunter2", "hunter\u00a02"):                                            `:6: user.password: holds a no-break space`,
		edit("password", "#"):                                                       `:4: user.password: 2 users have no password`,
		minimal + "on_missing = 'abandon'":                                          `:13: group.on_missing: has no effect without required members`,
		minimal + "type = 'chat'\nrequired = 'bob'":                                 `:14: group.required: has no effect without type = "prearranged"`,
		edit("tls:", "tcp:") + "[server]\ncertificate = 'c'\nprivate_key = 'k.pem'": `:15: server.private_key: has no effect`,
	} {
		if got := mustParse(t, text).Advice().Error(); !strings.Contains(got, want) {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := edit("hunter2", "Été #2")
	var wide []byte
	for _, u := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"))) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	want := mustParse(t, clean)
	for name, text := range map[string]string{
		"UTF-16":           string(wide),
		"Windows-1252":     replace("É", "\xc9", "é", "\xe9"),
		"upper case":       replace("[[user]]", "[[User]]", "members", "MEMBERS", `"alice"`, `"Alice"`, "tls:", "TLS:"),
		"IDs and a repeat": replace(`"bob"]`, `" sip:bob@example.org ", "bob",]`),
		"no brackets":      replace(`["tls://10.0.0.9"]`, `"tls://10.0.0.9"`),
	} {
		expect(t, name, mustParse(t, text), want)
	}
}

// large has 5,000 users, each in two of 250 groups.
func large() string {
	var text strings.Builder
	text.WriteString("[server]\ndomain = 'example.org'\nlisten = 'tls://10.0.0.9'\n")
	for u := range 5000 {
		fmt.Fprintf(&text, "[[user]]\nid = 'sip:user%d@example.org'\npassword = 'password %[1]d'\n", u)
	}
	for g := range 250 {
		fmt.Fprintf(&text, "[[group]]\nid = 'sip:group%d@example.org'\nmembers = [\n", g)
		for m := range 40 {
			fmt.Fprintf(&text, " 'user%d',\n", (g*20+m)%5000)
		}
		text.WriteString("]\n")
	}
	return text.String()
}

func TestALargeFleet(t *testing.T) {
	expect(t, "the last membership", mustParse(t, large()).Group("sip:group249@example.org").HasMember("sip:user19@example.org"), true)
	got := mistakesOf(t, strings.ReplaceAll(large(), " 'user", " 'usre")).Error()
	expect(t, "the lines about 10,000 mistakes", strings.Count(got, "\n"), 50)
}

func BenchmarkParse(b *testing.B) {
	data := []byte(large())
	for b.Loop() {
		if r, err := Parse("f.toml", data); err != nil || r.Advice() != nil {
			b.Fatal(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	sample, err := os.ReadFile("testdata/full.toml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sample)
	f.Add([]byte(minimal))
	f.Add([]byte("user = [{id = 'a', radio = {group = [{}]}}]\ngroup = [{id = 'g', members = ['''a''', 1,\n true]}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Parse("f.toml", data)
		mistakes, _ := errors.AsType[config.Mistakes](err)
		if err == nil {
			mistakes = r.Advice()
			checkConsistent(t, r)
		} else if len(mistakes) == 0 {
			t.Fatalf("not a list of mistakes: %v", err)
		}
		for _, m := range mistakes {
			if text := m.Error(); printable.Line(text) != text || m.Problem == "" || m.Line > len(data)+1 {
				t.Fatalf("line %d: %q", m.Line, text)
			}
		}
	})
}

func checkConsistent(t *testing.T, r *Roster) {
	for i, u := range r.Users {
		if r.User(u.ID) != &r.Users[i] || r.UserNamed(u.Name) != &r.Users[i] || r.Server != nil && strings.ContainsAny(string(u.ID), "<>\"\\;,? \r\n") {
			t.Fatalf("accepted the user %q", u.ID)
		}
	}
	for i, g := range r.Groups {
		for _, id := range slices.Concat(g.Members, g.Required, g.ReceiveOnly, g.Initiators) {
			if r.Group(g.ID) != &r.Groups[i] || r.User(id) == nil || !g.HasMember(id) {
				t.Fatalf("accepted %q in the group %q", id, g.ID)
			}
		}
	}
}

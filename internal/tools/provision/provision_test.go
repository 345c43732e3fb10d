package provision

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/roster"
	server "mcpttd/internal/server/daemon"
	"mcpttd/internal/tools/provision/kit"
	"mcpttd/media/keys"
)

func TestMain(m *testing.M) {
	periods = 1
	m.Run()
}

const (
	serverTable = "[server]\ndomain = 'example.org'\nlisten = ['tls://10.0.0.9', 'udp://10.0.0.9']\n"
	// direct has twelve lines.
	direct = `[wifi]
[radio.audio]
codec = "opus"
[[user]]
id = "sip:ana@example.org"
[[user]]
id = "sip:ben@example.org"
[[user]]
id = "sip:cy@example.org"
[[group]]
id = "sip:crew@example.org"
members = ["ana", "ben", "cy"]
`
	leads = "[[group]]\nid = 'sip:leads@example.org'\nmembers = ['ana', 'ben']\n"
	ana   = "id = \"sip:ana@example.org\"\n"
)

func edit(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// office is a folder with a roster, and with the fleet's folders under kits.
type office struct {
	*testing.T
	dir string
	now time.Time
}

func newOffice(t *testing.T) *office {
	t.Parallel()
	dir, err := os.MkdirTemp("", "fleet") // short, as the server's socket must be
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return &office{t, dir, time.Now()}
}

func (o *office) path(name string) string { return filepath.Join(o.dir, name) }

func (o *office) write(name, text string) {
	must(o.T, os.MkdirAll(filepath.Dir(o.path(name)), 0o700))
	must(o.T, os.WriteFile(o.path(name), []byte(text), 0o600))
}

func (o *office) try(text string) (*Report, error) {
	o.write("fleet.toml", text)
	return Run(o.path("fleet.toml"), o.path("kits"), o.now)
}

func (o *office) run(text string) *Report {
	o.Helper()
	report, err := o.try(text)
	must(o.T, err)
	return report
}

// changes provisions a roster, and checks which folders are said to need copying.
func (o *office) changes(text string, want ...string) *Report {
	o.Helper()
	report := o.run(text)
	var got []string
	for _, c := range report.Folders {
		if len(c.Files) > 0 {
			got = append(got, c.Name)
		}
	}
	expect(o.T, "the changed folders", got, want)
	return report
}

// files returns all but the roster, and checks that no other user can read them.
func (o *office) files() map[string]string {
	o.Helper()
	files := map[string]string{}
	must(o.T, fs.WalkDir(os.DirFS(o.dir), ".", func(name string, e fs.DirEntry, err error) error {
		if info, _ := os.Stat(o.path(name)); err == nil && info.Mode()&0o077 != 0 {
			o.Errorf("%s has the mode %v", name, info.Mode())
		}
		if err == nil && !e.IsDir() && name != "fleet.toml" {
			content, _ := os.ReadFile(o.path(name))
			files[name] = string(content)
		}
		return err
	}))
	return files
}

func (o *office) radio(name string) *config.Config {
	o.Helper()
	cfg, _, err := daemon.Check(o.path("kits/" + name + "/" + kit.Config))
	must(o.T, err)
	return cfg
}

func (o *office) groupKey(name string, group int) keys.ID {
	o.Helper()
	g, err := keys.Load[keys.Group](o.radio(name).Groups[group].Keys)
	must(o.T, err)
	expect(o.T, "the number of keys", len(g), 1)
	return g[0].ID
}

// trusts checks that a radio accepts the certificate of the server's folder.
func (o *office) trusts(name string, served *roster.Roster) {
	o.Helper()
	certificate, err := tls.LoadX509KeyPair(served.Server.Certificate, served.Server.PrivateKey)
	must(o.T, err)
	roots, err := sipnet.LoadRoots(o.radio(name).Network.CA)
	must(o.T, err)
	_, err = certificate.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "example.org"})
	must(o.T, err)
}

func (o *office) served() *roster.Roster {
	o.Helper()
	r, _, err := server.Check(o.path("kits/server/fleet.toml"))
	must(o.T, err)
	return r
}

func TestTheServerHasLoginsAndNoVoiceKey(t *testing.T) {
	o := newOffice(t)
	const password = ` "Größe" \ #1 'x' `
	text := serverTable + edit(direct, ana, ana+`password = " \"Größe\" \\ #1 'x' "`+"\nmay_call = []\nradio.network.token = 'a-token'\n")
	o.changes(text, "ana", "ben", "cy", "server")
	files, served := o.files(), o.served()
	o.trusts("ben", served)
	expect(t, "ana's password", files["kits/ana/password"], password+"\n")
	expect(t, "whom she may call", served.UserNamed("ana").Calls("sip:ben@example.org"), false)
	expect(t, "the way to the server", len(o.radio("ana").Network.Server), 1)

	secrets := []string{"a-token", "gmk", "ksak", "Größe"}
	for _, name := range []string{"ana", "ben", "cy"} {
		u := *served.UserNamed(name)
		stored, _ := u.HA1(roster.SHA256)
		u.Password = strings.TrimSuffix(files["kits/"+name+"/password"], "\n")
		want, _ := u.HA1(roster.SHA256)
		expect(t, name+"'s digest", stored, want)
		secrets = append(secrets, u.Password, files["kits/"+name+"/identity.keys"])
	}
	for name, content := range files {
		if strings.HasPrefix(name, "kits/server/") || strings.HasSuffix(name, kit.Config) {
			if i := slices.IndexFunc(secrets, func(s string) bool { return strings.Contains(content, s) }); i >= 0 {
				t.Errorf("%s holds %q", name, secrets[i])
			}
		}
	}

	o.changes(edit(text, "udp://10.0.0.9", "udp://10.0.0.8"), "server")
	o.trusts("ben", o.served())
	o.changes(edit(text, "udp://10.0.0.9", "udp://10.0.0.8", "Größe", "other"), "ana", "server")
}

func TestARostersOwnCertificateIsTrusted(t *testing.T) {
	o := newOffice(t)
	own, err := encode(sipnet.SelfSigned(t.TempDir(), "example.org", nil))
	must(t, err)
	o.write("tls/a.pem", own.Certificate)
	o.write("tls/a.key", own.Key)
	text := serverTable + "certificate = 'tls/a.pem'\nprivate_key = 'tls/a.key'\n" + direct
	o.run(text)
	must(t, os.Rename(o.path("tls"), o.path("away")))
	o.trusts("ana", o.served())
	_, err = o.try(edit(text, "tls/", "away/", "'example.org'", "'other.example'"))
	wantError(t, err, ":4: server.certificate: is for neither other.example")
}

func TestInputsBesideTheRosterAreCopied(t *testing.T) {
	o := newOffice(t)
	text := edit(direct, "[radio.audio]\n", "[radio.audio]\ncapture = 'WAV: in/voice.wav'\n") +
		"[radio.network]\ntoken_file = 'in/token'\npassword = 'with no server'\n"
	o.write("in/token", "a-token\n")
	wantText(t, strings.Join(o.run(text).Warnings, "\n"), ":3: radio.audio.capture: stat "+o.path("in/voice.wav"))

	o.write("in/voice.wav", "a voice")
	o.changes(text, "ana", "ben", "cy")
	must(t, os.RemoveAll(o.path("in")))
	cfg, files := o.radio("ana"), o.files()
	expect(t, "the microphone", cfg.Audio.Capture, "wav:"+o.path("kits/ana/microphone.wav"))
	expect(t, "the copies", files["kits/ana/microphone.wav"]+", "+files["kits/ana/token"], "a voice, a-token\n")
	expect(t, "the password in the configuration", cfg.Network.Password, "")
}

func TestRunningAgainChangesOnlyWhatTheRosterDid(t *testing.T) {
	o := newOffice(t)
	o.changes(direct, "ana", "ben", "cy")
	first := o.files()
	before, err := os.Stat(o.path("kits/ana/identity.keys"))
	must(t, err)
	o.changes("# a comment\n" + direct)
	if after, _ := os.Stat(o.path("kits/ana/identity.keys")); !os.SameFile(before, after) {
		t.Error("a file was written again")
	}
	must(t, os.RemoveAll(o.path("kits")))
	o.changes(direct)
	expect(t, "the files are the same", maps.Equal(o.files(), first), true)

	o.write("kits/ben/identity.keys", "damaged")
	o.changes(direct, "ben")
	report := o.changes(edit(direct, ana, ana+"radio.audio.volume = 50\n"), "ana")
	expect(t, "ana's change", report.Folders[0], Change{Name: "ana", Files: []string{kit.Config}})
}

func TestRemovingAMemberRotatesThatGroupsKey(t *testing.T) {
	o := newOffice(t)
	o.run(direct + leads)
	crewKey, leadsKey := o.groupKey("ana", 0), o.groupKey("ana", 1)
	expect(t, "cy's groups", len(o.radio("cy").Groups), 1)

	o.changes(direct+edit(leads, "'ben'", "'ben', 'cy'"), "cy")
	expect(t, "the key of a group that has grown", o.groupKey("cy", 1), leadsKey)

	report := o.changes(direct+leads, "ana", "ben", "cy")
	if o.groupKey("ana", 1) == leadsKey || o.groupKey("ana", 1) != o.groupKey("ben", 1) || o.groupKey("ana", 0) != crewKey {
		t.Error("the leads, and only they, should share a new key")
	}
	wantText(t, strings.Join(report.News, "\n"), "leads has a new key, since it has lost cy")
	expect(t, "cy's key of the leads", o.files()["kits/cy/"+kit.GroupKeys("sip:leads@example.org")], "")

	o.write("kits/cy/notes.txt", "mine")
	report = o.changes(edit(direct, `, "cy"`, "")+leads, "ana", "ben")
	wantText(t, strings.Join(report.Warnings, "\n"), ":9: user.id: cy is in no group")
	expect(t, "the removed folders", report.Removed, []string{"cy"})
	left, _ := filepath.Glob(o.path("kits/cy/*"))
	expect(t, "what is left of cy's", left, []string{o.path("kits/cy/notes.txt")})
	if o.groupKey("ana", 0) == crewKey {
		t.Error("the crew has kept its key")
	}
}

func TestAReplacedPasswordDoesNotComeBack(t *testing.T) {
	o := newOffice(t)
	o.run(serverTable + direct)
	lost := o.files()["kits/ana/password"]
	o.changes(serverTable+edit(direct, ana, ana+"password = 'for the time being'\n"), "ana", "server")
	o.changes(serverTable+direct, "ana", "server")
	if o.files()["kits/ana/password"] == lost {
		t.Error("the server takes the old password again")
	}
}

func TestEachRadioKeepsAnAddressOfItsOwn(t *testing.T) {
	o := newOffice(t)
	expectAddresses := func(want map[string]string) {
		t.Helper()
		for name, address := range want {
			link, err := kit.ParseLink(name, []byte(o.files()["kits/"+name+"/link.conf"]))
			must(t, err)
			expect(t, name+"'s address", link.Address.String(), address)
		}
	}
	o.run(edit(direct, "id = \"sip:cy@example.org\"\n", "id = 'sip:cy@example.org'\nradio.link.address = '10.77.0.1'\n"))
	expectAddresses(map[string]string{"ana": "10.77.0.2", "ben": "10.77.0.3", "cy": "10.77.0.1"})
	o.run(edit(direct, "ana", "dee"))
	expectAddresses(map[string]string{"dee": "10.77.0.4", "ben": "10.77.0.3", "cy": "10.77.0.1"})
	expect(t, "ben's contact", o.radio("ben").Contacts[1].Address.String(), "10.77.0.4")
}

func TestTheRosterShapesEachRadio(t *testing.T) {
	o := newOffice(t)
	report := o.run(edit(serverTable, "10.0.0.9", "0.0.0.0") + "advertise_address = '192.0.2.9'\n" + edit(direct,
		"[wifi]\n", "[wifi]\nmode = 'batman'\n",
		"sip:cy@example.org\"\n", "sip:cy@other.example\"\nadapter = 'none'\n",
		ana, ana+`priority = 7
deny = ["text"]
[user.radio]
user.organization = "O'Neil \"#1\" \\ [x]"
audio = {gain = -3.5, codec = "pcmu", playback = "wav:heard.wav"}
group = [{id = "crew", volume = 20}]
contact = [{id = "ben", name = "Big Ben"}, {id = "sip:doc@example.org"}]
input = [{driver = "gpio", line = "GPIO4", action = "call", contact = "big ben"}]
`) + `bridges = ["ben"]
queueing = true
protected = false
[[radio.input]]
driver = "gpio"
line = "GPIO17"
action = "ptt"
[[radio.group]]
id = "crew"
volume = 50
`)
	a, b, c := o.radio("ana"), o.radio("ben"), o.radio("cy")
	expect(t, "the user", a.User, config.User{ID: "sip:ana@example.org", Priority: 7, Organization: `O'Neil "#1" \ [x]`})
	expect(t, "texts", []bool{a.Permissions.Text, b.Permissions.Text}, []bool{false, true})
	expect(t, "codecs", string(a.Audio.Codec+" "+b.Audio.Codec), "pcmu opus")
	expect(t, "the gain", a.Audio.Gain, -3.5)
	expect(t, "the speaker", a.Audio.Playback, "wav:"+o.path("kits/ana/heard.wav"))
	expect(t, "volumes", []int{a.Groups[0].Volume, b.Groups[0].Volume}, []int{20, 50})
	expect(t, "bridge, bridge and queueing", []bool{a.Groups[0].Bridge, b.Groups[0].Bridge, c.Groups[0].Queueing}, []bool{false, true, true})
	expect(t, "a clear group's keys", a.Groups[0].Keys, "")
	expect(t, "inputs and contacts", []int{len(a.Inputs), len(b.Inputs), len(a.Contacts), len(b.Contacts)}, []int{2, 1, 3, 2})
	expect(t, "links", []string{a.Link.Interface, c.Link.Interface}, []string{"bat0", ""})
	expect(t, "the marking", a.Link.DSCP.Basic, 48)
	expect(t, "cy's server", c.Network.Server[0].String()+" "+c.Network.Domain, "tls://192.0.2.9:5061 example.org")
	wantText(t, strings.Join(report.Warnings, "\n"), "group.bridges: all that ben carries")
}

func TestInALargeFleetContactsAreThoseWhoShareAGroup(t *testing.T) {
	o := newOffice(t)
	var strangers strings.Builder
	for i := range maxContacts - 1 {
		fmt.Fprintf(&strangers, "[[user.radio.contact]]\nid = 'stranger%d'\n", i)
	}
	o.run(edit(direct, `"ana", "ben"`, `"ben"`, ana, ana+strangers.String()) + edit(leads, "ben", "cy"))
	contacts := o.radio("ana").Contacts
	expect(t, "the number of contacts", len(contacts), maxContacts)
	expect(t, "the one from the fleet", contacts[0].Name, "cy")
}

func TestNoNameLeadsOutOfItsFolder(t *testing.T) {
	o := newOffice(t)
	o.changes("[wifi]\n[radio.audio]\ncodec = 'opus'\n[[user]]\nid = '../a'\n[[user]]\nid = '$tel:+1'\n[[group]]\nid = '../Größe'\nmembers = ['../a', '$tel:+1']",
		"%2E.%2Fa", "%24tel%3A+1")
	expect(t, "the key file's folder", filepath.Dir(o.radio("%2E.%2Fa").Groups[0].Keys), o.path("kits/%2E.%2Fa"))
}

func TestIdentitiesShareTheirPeriodsAndAreRenewed(t *testing.T) {
	o := newOffice(t)
	report := o.run(direct)
	key := o.groupKey("ana", 0)
	o.now = report.Renew.Add(-time.Second)
	o.changes(direct)
	o.now = report.Renew
	renewed := o.changes(direct, "ana", "ben", "cy")
	id, err := keys.Load[*keys.Identity](o.radio("ben").Security.Identity)
	must(t, err)
	must(t, id.Verify())
	if _, held := id.Key(id.Domain.PeriodAt(o.now)); !held || !renewed.Expiry.After(report.Expiry) {
		t.Errorf("the keys now end on %v", renewed.Expiry)
	}
	expect(t, "the group's key", o.groupKey("ana", 0), key)
}

func TestNothingIsLostToBadSecretsOrAWrongFolder(t *testing.T) {
	o := newOffice(t)
	o.run(direct)
	good := o.files()["fleet.secrets"]
	cutShort, _, _ := strings.Cut(good, "\n[group]")
	refuses := func(want string) {
		t.Helper()
		before := o.files()
		_, err := o.try(direct + leads)
		wantError(t, err, want)
		expect(t, "the files are the same", maps.Equal(o.files(), before), true)
	}
	for text, want := range map[string]string{
		"": "is damaged", cutShort: "its end is missing",
		edit(good, "gmk = '", "gmk = 'x"):                               "is damaged",
		strings.Replace(good, "version = 1", "version = 2\nnew = 1", 1): "has version 2",
	} {
		o.write("fleet.secrets", text)
		refuses(want)
	}
	must(t, os.Remove(o.path("fleet.secrets")))
	refuses("restore that file if it was lost")

	o.write("fleet.secrets", edit(good, "\n", "\r\n"))
	o.changes(direct)
	o.write("kits/ben/mcpttd.toml", "# made by hand")
	refuses("kits/ben holds files that were not made with")

	must(t, os.Chmod(o.path("fleet.secrets"), 0o644))
	_, err := o.try(direct)
	wantError(t, err, "chmod 600")
}

// A fleet's radios cannot be made again without its secrets, so every release must open this sample.
func TestSecretsOfVersion1(t *testing.T) {
	o := newOffice(t)
	sample, err := os.ReadFile("testdata/v1.secrets")
	must(t, err)
	o.write("fleet.secrets", string(sample))
	o.run(serverTable + direct)
	files := o.files()
	for _, name := range []string{"ana/password", "ana/ca.pem", "server/server.key", "ben/" + kit.GroupKeys("sip:crew@example.org")} {
		if content := strings.TrimSpace(files["kits/"+name]); content == "" || !bytes.Contains(sample, []byte(content)) {
			t.Errorf("%s is not the sample's", name)
		}
	}
}

package provision

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
)

func wantText(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("got  %s\nwant %s", text, want)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	wantText(t, fmt.Sprint(err), want)
}

func TestEachMistakeIsListedOnceAtTheRostersLine(t *testing.T) {
	o := newOffice(t)
	forAna := func(lines string) string { return edit(direct, ana, ana+lines+"\n") }
	wifi := func(lines string) string { return edit(direct, "[wifi]\n", "[wifi]\n"+lines+"\n") }
	one := "[[user]]\nid = 'sip:a@example.org'\n[[group]]\nid = 'sip:g@example.org'\nmembers = 'a'\n"
	var manyGroups strings.Builder
	for i := range 32 {
		fmt.Fprintf(&manyGroups, "[[group]]\nid = 'g%d'\nmembers = 'ben'\n", i)
	}
	for _, c := range []struct{ text, want string }{
		{forAna("[user.radio.audio]\nvolume = 900"), ":7: user.radio.audio.volume: 900 is out of range"},
		{forAna("[user.radio.audio]\njitter_min = '900ms'"), ":7: user.radio.audio.jitter_min: 900ms is more than"},
		{direct + "[radio.position]\nsource = 'fixed'\nlatitude = 1", ":13: radio.position.longitude: missing"},
		{direct + "[[radio.input]]\ndriver = 'gpio'\nline = 'GPIO4'", ":13: radio.input.action: missing"},
		{direct + "[[radio.input]]\ndriver = 'gpio'\nline = 'GPIO4'\nacton = 'ptt'", `:16: radio.input.acton: unknown setting`},
		{direct + "[[radio.input]]\ndriver = 'evdev'\ndevice = 'x'\nkey = 'KEY_NONE_SUCH'\naction = 'ptt'", ":16: radio.input.key:"},
		{forAna("[[user.radio.input]]\ndriver = 'gpio'\nline = 'GPIO4'\naction = 'call'\ncontact = 'bem'"), `:10: user.radio.input.contact: there is no contact "bem"`},
		{direct + "[[radio.group]]\nid = 'crew'\naddress = '10.0.0.1'", ":15: radio.group.address: 10.0.0.1 is not a multicast"},
		{direct + "[[radio.group]]\nid = 'crow'", `:14: radio.group.id: there is no group "crow"`},
		{direct + "[[radio.group]]\nvolume = 1", ":13: radio.group: missing an id"},
		{direct + "[[radio.group]]\nid = 'crew'\nkeys = 'mine.keys'", ":15: radio.group.keys: provision sets this"},
		{direct + "[radio.user]\nid = 'x'", ":14: radio.user.id: provision sets this"},
		{direct + "[radio.link]\ninterface = 'eth0'", ":14: radio.link.interface: the Wi-Fi link is on wlan0"},
		{direct + "[radio.link]\naddress = '10.77.0.9'", ":14: radio.link.address: gives every radio one address"},
		{forAna("radio.link.address = '10.77.255.255'"), ":6: user.radio.link.address: 10.77.255.255 is not a host's"},
		{direct + "bridges = ['ana']", ":13: group.bridges: missing a service: ana needs both"},
		{direct + leads + "bridges = ['cy']", `:16: group.bridges: "cy" is not a member`},
		{direct + manyGroups.String(), ":6: user.radio.group: there are 33 groups"},
		{wifi("network = '10.0.0.0/30'"), ":2: wifi.network: 10.0.0.0/30 has too few addresses"},
		{wifi("network = 'fd00::/64'"), ":2: wifi.network: fd00::/64 is no network"},
		{wifi(`name = 'a"b'`), ":2: wifi.name:"},
		{wifi("adapter = 'a; b'"), ":2: wifi.adapter:"},
		{wifi("channel = 36\nmulticast_rate = 5.5"), ":3: wifi.multicast_rate: a 5 GHz channel"},
		{wifi("bssid = '01:00:00:00:00:01'"), ":2: wifi.bssid:"},
		{one, ":1: user.radio.link.interface: missing; add a [wifi] table"},
		{one + "[radio.link]\nintreface = 'eth0'", ":7: radio.link.intreface: unknown"},
		{"[wifi]\n[[user]]\nid = 'a'", "group: missing"},
		{serverTable + edit(direct, "ana", "Server"), `:8: user.id: its folder cannot be called "Server"`},
		{serverTable + "identity = 'x.keys'\n" + direct, ":4: server.identity: provision sets this"},
		{edit(serverTable, "10.0.0.9", "0.0.0.0") + direct, ":3: server.listen: missing an address"},
		{"[server]\ndomain = 'example.org'\n" + direct, ":1: server.listen: missing; add"},
		{serverTable + direct + "[radio.network]\npassword = 'x'", ":17: radio.network.password: provision sets this"},
		{serverTable + direct + "[radio.network]\nca = 'absent.pem'", ":17: radio.network.ca: stat "},
		{serverTable + direct + "[radio.network]\nca = 'fleet.toml'", "fleet.toml holds no certificate"},
		{serverTable + direct + "[radio.network]\ntoken_file = 'fleet.toml'", "fleet.toml does not hold one line"},
		{serverTable + forAna("digests.md5 = '0123456789abcdef0123456789abcdef'"), ":7: user.digests: a radio cannot log in"},
	} {
		_, err := o.try(c.text)
		if wantError(t, err, c.want); strings.Contains(fmt.Sprint(err), "\n") {
			t.Errorf("one mistake is listed as:\n%v", err)
		}
	}
	expect(t, "what was written", len(o.files()), 0)
}

func TestMistakesOfEveryKindAreListedTogetherInAnyEncoding(t *testing.T) {
	o := newOffice(t)
	text := "# Größe\n" + edit(direct, `"cy"]`, `"cy", "dee"]`, ana, ana+"[user.radio.audio]\njitter_min = '900ms'\n") + "[radio.log]\nlevel = 'loud'\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(edit(text, "\n", "\r\n"))) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	for _, saved := range []string{text, string(wide), "\ufeff" + edit(text, "\n", "\r"), edit(text, "öß", "\xf6\xdf")} {
		_, err := o.try(saved)
		var places []string
		for line := range strings.Lines(edit(fmt.Sprint(err), o.path("fleet.toml"), "")) {
			places = append(places, strings.Join(strings.Fields(line)[:2], " "))
		}
		expect(t, "the mistakes", places, []string{":8: user.radio.audio.jitter_min:", ":15: group.members:", ":17: radio.log.level:"})
	}
}

// Planning goes on after a mistake, with whatever could be read.
func FuzzPlanMakesAValidServerRoster(f *testing.F) {
	f.Add(serverTable + direct + leads + "bridges = 'ana'\n[[radio.group]]\nid = 'crew'\n[radio.network]\ntoken = 'x'")
	f.Add("[wifi]\n[[user]]\nid = 'a'\nradio.link.address = '10.77.0.4'\n[[group]]\nid = 'g'\nmembers = 'a'")
	f.Fuzz(func(t *testing.T, text string) {
		path := filepath.Join(t.TempDir(), "f.toml")
		must(t, os.WriteFile(path, []byte(text), 0o600))
		r, file, err := roster.Inspect(path)
		if err != nil {
			return
		}
		secrets, err := loadSecrets(SecretsFile(path))
		must(t, err)
		planned := &fleet{Roster: r, findings: findings{path: path, file: file}, outline: file.Outline(), secrets: secrets}
		if planned.plan() == nil && r.Server != nil {
			_, err := roster.Parse("/fleet.toml", planned.server.files[kit.Roster])
			must(t, err)
		}
	})
}

package config

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/printable"
)

func mistakesOf(t *testing.T, text string) Mistakes {
	t.Helper()
	c, err := Parse("r.toml", []byte(text))
	mistakes, ok := errors.AsType[Mistakes](err)
	if c != nil || !ok {
		t.Fatalf("got %v, want mistakes in\n%s", err, text)
	}
	return mistakes
}

func TestEachMistakeIsNamedOnce(t *testing.T) {
	edit := func(from, to string) string { return strings.Replace(minimal, from, to, 1) }
	const second = minimal + "[[group]]\naddress = '239.77.0.2'\n"
	const input = minimal + "[[input]]\ndriver = 'gpio'\n"
	for text, want := range map[string]string{
		edit("interface", "intreface"):                `:4: link.intreface: unknown setting; did you mean "interface"?`,
		edit("[link]", "[lnik]"):                      `:3: lnik: unknown setting; did you mean "link"?`,
		edit("[[group]]", "[[groups]]"):               `:5: groups: unknown setting; did you mean "group"?`,
		edit("[[group]]", "[group]"):                  `:5: group: wrong brackets; write [[group]]`,
		edit("[link]", "[[link]]"):                    `:3: link: wrong brackets; write [link]`,
		edit("[link]", "[link"):                       `:3: not valid TOML`,
		edit(`"wlan0"`, `wlan0`):                      `text between double quotes`,
		edit(`"wlan0"`, `“wlan0”`):                    `use straight quotes`,
		edit(`"wlan0"`, `"wlan0`):                     `:4: link.interface: not valid TOML`,
		edit(`"wlan0"`, `"wlan0" "eth0"`):             `:4: link.interface: not valid TOML`,
		edit(`interface =`, `interface:`):             `:4: link.interface: not valid TOML`,
		edit(`"wlan0"`, `["wlan0"]`):                  `:4: link.interface: takes a plain value`,
		edit(`"wlan0"`, `" "`):                        `:4: link.interface: is empty`,
		edit(`"wlan0"`, `"/dev/wlan0"`):               `:4: link.interface: "/dev/wlan0" cannot be`,
		edit(`interface = "wlan0"`, ""):               `:3: link.interface: missing; add interface = "..." under [link]`,
		edit("alice", `\u001b`):                       `:2: user.id: "sip:\x1b@example.org" holds a control character`,
		edit("alice", "alice b"):                      `:2: user.id: "sip:alice b@example.org" holds a space`,
		edit("alice", strings.Repeat("é", 120)):       `:2: user.id: is 256 bytes long; use at most 255`,
		edit("239.77.0.1", "10.0.0.1"):                `:7: group.address: 10.0.0.1 is not a multicast address`,
		edit("239.77.0.1", "239.77.0.1:5004"):         `:7: group.address: "239.77.0.1:5004" is not an IP address`,
		edit("239.77.0.1", "ff02::7%eth0"):            `:7: group.address: names the interface "eth0"`,
		strings.Split(minimal, "[[")[0]:               `r.toml: group: missing; add a [[group]]`,
		minimal + "; note":                            `start a comment with #`,
		minimal + `keys = "C:\keys"`:                  `write / in paths`,
		minimal + "codec = 'opus'":                    `:8: group.codec: unknown setting; it belongs under [audio]`,
		minimal + "colour = 'red'":                    `:8: group.colour: unknown setting; remove it, or use id, name,`,
		minimal + "answer = 'manaul'":                 `:8: group.answer: "manaul" is unknown; did you mean "manual"?`,
		minimal + "answer = 'never'":                  `use auto or manual`,
		minimal + "confirm = 2":                       `:8: group.confirm: "2" is neither true nor false`,
		minimal + "volume = 1.5":                      `:8: group.volume: "1.5" is not a whole number`,
		minimal + "max_priority = 256":                `:8: group.max_priority: 256 is out of range; use 0 to 255`,
		minimal + "volume = 99999999999999999999":     `out of range`,
		minimal + "mute = true\nMUTE = false":         `:9: group.mute: already set on line 8`,
		minimal + "floor_port = 5005":                 `:8: group.floor_port: port 5005 would carry both the floor control of group "crew" at 239.77.0.1 and the RTCP`,
		minimal + "media_port = 8808":                 `:8: group.media_port: port 8809 would carry both the RTCP`,
		minimal + "[private]\nfloor_port = 5008":      `:9: private.floor_port: port 5008`,
		minimal + "[link]\naddress = '239.1.1.1'":     `:9: link.address: 239.1.1.1 is not the address of one radio`,
		minimal + "[audio]\ngain = nan":               `:9: audio.gain: nan is out of range`,
		minimal + "[audio]\ngain = '1,5'":             `with a point for decimals`,
		minimal + "[audio]\ncapture = 'hw:0'":         `:9: audio.capture: audio device "hw:0": want alsa:NAME`,
		minimal + "[audio]\nbitrate = 12000":          `:9: audio.bitrate: amr-wb has no rate of 12000`,
		minimal + "[audio]\njitter_min = '600ms'":     `:9: audio.jitter_min: 600ms is more than`,
		minimal + "[timers.group]\ntfg1 = 150":        `:9: timers.group.tfg1: "150" is not a duration`,
		minimal + "[counters]\nc1 = 2\ncfp1 = 2":      `:10: counters.cfp1: already set on line 9 (c1 and cfp1 are one setting)`,
		minimal + "[security]\nprivate = 'required'":  `:9: security.private: "required" needs keys`,
		minimal + "[metrics]\naddress = 9809":         `:9: metrics.address: "9809" is not a host and a port`,
		minimal + "[[contact]]\nname = 'bob'":         `:8: contact.id: missing`,
		second + "id = 'sip:crew@example.org'":        `:10: group.id: "sip:crew@example.org" is another group's too`,
		input + "action = 'select-group'":             `:8: input.group: missing`,
		input + "action = 'call'\ncontact = 'bob'":    `:11: input.contact: there is no contact "bob"`,
		input + "action='select-group'\ngroup='crwe'": `:11: input.group: there is no group "crwe"; did you mean "crew"?`,

		minimal + "name = 'a'\n" + second[len(minimal):] + "id = 'b'\nname = 'A'": `:12: group.name: "A" is another group's too`,
		minimal + "[[group]]\nid = 'b'\naddress = '239.77.0.1'":                   `:8: group.media_port: port 5004`,
		minimal + "[[contact]]\nid = 'b'\n[[contact]]\nid = 'b'":                  `:11: contact.id: "b" is another contact's too`,
		minimal + "[position]\nsource = 'fixed'\nlatitude = 0":                    `:8: position.longitude: missing`,
		minimal + "[control]\nsocket = '/" + strings.Repeat("s", 107) + "'":       `is 108 bytes long`,
		"\x7fELF\x00\x01": `r.toml: this is not a text file`,
	} {
		if got := mistakesOf(t, text); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

func TestAllMistakesAreListedInOrder(t *testing.T) {
	var got []string
	for _, m := range mistakesOf(t, "[[group]]\nid = crew\naddress = '10.0.0.1'\n[user]\nprioriti = 1\n[audio]\nvolume = -1\n") {
		got = append(got, fmt.Sprint(m.Line, " ", m.Key))
	}
	expect(t, "the list", strings.Join(got, ", "), "0 link.interface, 2 group.id, 3 group.address, 4 user.id, 5 user.prioriti, 7 audio.volume")
	expect(t, "the lines about prose", strings.Count(mistakesOf(t, strings.Repeat("Dear Sir,\n", 9000)).Error(), "\n"), settings.MaxMistakes)
}

func TestHugeWordsGetNoSuggestion(t *testing.T) {
	word := strings.Repeat("a", 400_000)
	got := mistakesOf(t, minimal+"name = '"+word+"'\n[[input]]\ndriver = 'gpio'\naction = 'select-group'\ngroup = 'b"+word+"'")
	expect(t, "a suggestion", strings.Contains(got.Error(), "did you mean"), false)
}

func TestGroupLimit(t *testing.T) {
	text := minimal
	for i := 2; i <= MaxGroups; i++ {
		text += fmt.Sprintf("[[group]]\nid = 'g%d'\naddress = '239.77.0.%[1]d'\n", i)
	}
	expect(t, "the number of groups", len(mustParse(t, text).Groups), MaxGroups)
	got := mistakesOf(t, text+"[[group]]\nid = 'last'\naddress = '239.77.1.1'")
	expect(t, "one more", got.Error(), "r.toml:101: group: there are 33 groups; keep at most 32")
}

func FuzzParse(f *testing.F) {
	sample, err := os.ReadFile("testdata/full.toml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sample)
	f.Add([]byte(minimal))
	f.Add([]byte("user = {id = '''a\n'''}\nlink.interface = \"l\\u006f\"\ngroup = [{id = 'g', address = 'ff15::1'}]"))
	f.Add([]byte("\xff\xfe[\x00u\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("r.toml", data)
		if err == nil {
			k := checker{c, c.origin.Of(c)}
			if k.crossCheck(); k.Mistakes != nil || c.User.ID == "" || !c.HasLink() && !c.HasServer() || !c.Groups[0].Address.IsMulticast() {
				t.Fatalf("accepted %+v: %v", c, k.Mistakes)
			}
			return
		}
		mistakes, _ := errors.AsType[Mistakes](err)
		if len(mistakes) == 0 {
			t.Fatalf("not a list of mistakes: %v", err)
		}
		for _, m := range mistakes {
			if text := m.Error(); printable.Line(text) != text || m.Problem == "" || m.Line > len(data)+1 {
				t.Fatalf("line %d: %q", m.Line, text)
			}
		}
	})
}

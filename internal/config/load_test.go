package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

// minimal has seven lines.
const minimal = `[user]
id = "sip:alice@example.org"
[link]
interface = "wlan0"
[[group]]
id = "sip:crew@example.org"
address = "239.77.0.1"
`

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("/etc/radio/r.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	c := mustParse(t, minimal)
	expect(t, "port", c.Link.Port, 8809)
	expect(t, "capture", c.Audio.Capture, "alsa:default")
	expect(t, "socket", c.Control.Socket, "/run/mcpttd/control.sock")
	expect(t, "recordings", c.Recorder.Dir, "/var/lib/mcpttd/recordings")
	expect(t, "policy", c.Security.Private, PolicyOff)
	expect(t, "permission", c.Permissions.EmergencyCall, true)
	expect(t, "T1", c.Timers.Group.T1, 150*time.Millisecond)
	expect(t, "threshold", c.Gateway.VOXThreshold, -35)
	expect(t, "name", c.Groups[0].Name, "crew")
	expect(t, "media port", c.Groups[0].MediaPort, 5004)
}

func TestContactsPriorityIsCappedOnlyOnRequest(t *testing.T) {
	const contacts = minimal + "[[contact]]\nid = 'sip:bob@example.org'\n[[contact]]\nid = 'sip:cy@example.org'\nmax_priority = "
	c := mustParse(t, contacts+"0")
	expect(t, "bob's cap", c.Contacts[0].MaxPriority, 255)
	expect(t, "cy's cap", c.Contacts[1].MaxPriority, 0)
	if _, err := Parse("r.toml", []byte(contacts+"256")); err == nil || !strings.Contains(err.Error(), "contact.max_priority") {
		t.Errorf("a cap of 256 gave %v", err)
	}
}

func TestAdvice(t *testing.T) {
	const queueing, floor = "queueing = true\n", "[timers.floor]\n"
	const keying = "[[output]]\ndriver = 'led'\ndevice = 'ptt'\nsignal = 'keying'\n"
	const limit = "t233: counts as 5s"
	for text, want := range map[string][]string{
		queueing:                             nil,
		floor + "t233 = '5s'":                nil,
		floor + "t233 = '5001ms'":            {limit},
		queueing + floor + "t203 = '3321ms'": nil,
		queueing + floor + "t203 = '3320ms'": {"above t205 × c205 + t233, which is 3.32s"},
		queueing + floor + "t233 = '1m'":     {limit, "which is 5.32s"},

		"queue_limit = 3":                                                     {"group.queue_limit: has no effect without queueing"},
		"[gateway]\nlead = '1s'\nvox_hang = '1s'":                             {"gateway.lead: has no effect", "gateway.vox_hang: has no effect"},
		keying + "[gateway]\nlead = '1s'":                                     nil,
		keying + "[gateway]\nvox = true\nmax_keyed = '2m'":                    {"is cut after 30s"},
		"[position]\nlatitude = 1.0\ngpsd = 'gps:1'":                          {"position.latitude", "position.gpsd"},
		"[recorder]\nmax_mib = 1":                                             {"without recorder.enabled"},
		"[security]\nidentity = 'id'\nprivate = 'off'":                        {"security.identity"},
		"[[input]]\ndriver = 'gpio'\nline = '1'\naction = 'ptt'\nhold = '1s'": {"input.hold"},
	} {
		says := func(m Mistake, words string) bool { return strings.Contains(m.Error(), words) }
		if got := mustParse(t, minimal+text).Advice(); !slices.EqualFunc(got, want, says) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestEmergencyButtonThatCanDoNothing(t *testing.T) {
	const button = "[[input]]\ndriver = 'gpio'\nline = '1'\naction = 'emergency'\n[permissions]\n"
	for text, want := range map[string]bool{"alert_raise = false": false, "alert_raise = false\nemergency_call = false": true} {
		if got := mustParse(t, minimal+button+text).DeadEmergencyButton(); got != want {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestSettings(t *testing.T) {
	c := mustParse(t, minimal+`keys = "keys/crew.keys"
media_port = 6_000
[[group]]
id = "sip:crew@other.example"
address = "FF15::77%wlan0"
[[group]]
id = "sip:medics@example.org"
address = "239.77.0.2"
[audio]
capture = "WAV: in.wav"
playback = "pipe:/run/out"
agc = false
gain = -3
[security]
identity = "alice.id"
[timers]
group = {tfg1 = "1 S", t3 = "2s"}
floor.t203 = "2.5s"
[[selector]]
driver = "gpio"
lines = [
  17,  # A
  "GPIO27",
]
[[input]]
driver = "gpio"
action = "select-group"
group = "MEDICS"
`)
	expect(t, "keys", c.Groups[0].Keys, "/etc/radio/keys/crew.keys")
	expect(t, "media port", c.Groups[0].MediaPort, 6000)
	expect(t, "a name that is not unique", c.Groups[0].Name, "sip:crew@example.org")
	expect(t, "address", c.Groups[1].Address, netip.MustParseAddr("ff15::77"))
	expect(t, "capture", c.Audio.Capture, "wav:/etc/radio/in.wav")
	expect(t, "playback", c.Audio.Playback, "pipe:/run/out")
	expect(t, "agc", c.Audio.AGC, Off)
	expect(t, "gain", c.Audio.Gain, -3)
	expect(t, "policy", c.Security.Private, PolicyPreferred)
	expect(t, "T1", c.Timers.Group.T1, time.Second)
	expect(t, "T203", c.Timers.Floor.T203, 2500*time.Millisecond)
	expect(t, "lines", strings.Join(c.Selectors[0].Lines, " "), "17 GPIO27")
	expect(t, "reference", c.Inputs[0].Group, "medics")
	expect(t, "line after a long list", c.Mistake(&c.Inputs[0].Driver, "x").Line, 33)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = minimal + "name = \"Équipe #1\" # à l’est\nanswer = \"manual\"\nconfirm = true\n"
	wide := func(text string, high, low int) string {
		var b []byte
		for _, u := range utf16.Encode([]rune(text)) {
			b = append(b, byte(u>>high), byte(u>>low))
		}
		return string(b)
	}
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	want := mustParse(t, clean)
	expect(t, "name", want.Groups[0].Name, "Équipe #1")
	for name, text := range map[string]string{
		"BOM":              "\ufeff" + clean,
		"UTF-16LE":         wide("\ufeff"+replace("\n", "\r\n"), 0, 8),
		"UTF-16BE":         wide("\ufeff"+clean, 8, 0),
		"UTF-16, unmarked": wide(clean, 0, 8),
		"Windows-1252":     replace("É", "\xc9", "à", "\xe0", "’", "\x92"),
		"mixed encodings":  replace("à", "\xe0"),
		"CRLF":             replace("\n", "\r\n"),
		"CR":               replace("\n", "\r"),
		"no last line end": strings.TrimSpace(clean),
		"upper case":       replace("manual", "MANUAL", "true", "TRUE", "[user]", "[User]", "address", "ADDRESS"),
		"stray spaces":     replace(`= "`, "\u00a0=\t\" ", "\"\n", " \"  \n  ", "[link]", "[ link ]"),
	} {
		t.Run(name, func(t *testing.T) {
			if got := mustParse(t, text); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		})
	}
}

func TestSet(t *testing.T) {
	c := mustParse(t, minimal+"[[group]]\nid = 'sip:b@x'\naddress = '239.77.0.2'")
	for setting, value := range map[string]string{"timers.floor.T203": "2s", "group.queueing": "true", "counters.cfp1": "7"} {
		if err := c.Set(setting, value); err != nil {
			t.Fatal(err)
		}
	}
	expect(t, "T203", c.Timers.Floor.T203, 2*time.Second)
	expect(t, "C1", c.Counters.C1, 7)
	expect(t, "queueing", c.Groups[0].Queueing && c.Groups[1].Queueing, true)

	for setting, want := range map[string]string{
		"timers.floor.t203": "timers.floor.t203: 9s is out of range; use 100ms to 6s",
		"group.queuing":     `group.queuing: unknown setting; did you mean "queueing"?`,
		"timers.floor":      "timers.floor: this is a table; write [timers.floor], with its settings on the lines below",
		"contact.name":      "contact.name: the configuration has no such entry",
		"user.id.x":         "user.id.x: user.id is a setting, and has none below it",
	} {
		if err := c.Set(setting, "9s"); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	expect(t, "T203 after a refusal", c.Timers.Floor.T203, 2*time.Second)
}

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	if err := os.WriteFile("r.toml", []byte(minimal+"keys = 'k'"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Load("r.toml")
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "keys", c.Groups[0].Keys, filepath.Join(dir, "k"))
	expect(t, "a later mistake", c.Mistake(&c.Groups[0].Keys, "mode %o", 0o644).Error(), "r.toml:8: group.keys: mode 644")
	expect(t, "a mistake by name", c.MistakeIn("group", 0, "address", os.ErrInvalid).Error(), "r.toml:7: group.address: invalid argument")
	expect(t, "a setting that was left out", c.Mistake(&c.Groups[0].Mute, "no").Error(), "r.toml:5: group.mute: no")

	for path, want := range map[string]string{"absent.toml": "no such file", ".": "is a directory", "/dev/zero": "larger than 1 MiB"} {
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Load(%q): got %v, want %s", path, err, want)
		}
	}
}

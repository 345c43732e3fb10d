package scenario_test

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"mcpttd/internal/tools/sim/scenario"
)

// failureOf runs a last line after ana has begun to talk to ben.
func failureOf(t *testing.T, line string, options scenario.Options) *scenario.Failure {
	t.Helper()
	_, err := scenario.Run("radios ana ben\nana press\nwait 300ms\nexpect ana talking\n"+line, options)
	failure, ok := errors.AsType[*scenario.Failure](err)
	if err != nil && (!ok || failure.Line != 5) {
		t.Fatalf("%s: it failed elsewhere: %v", line, err)
	}
	return failure
}

func TestMistakesAreExplained(t *testing.T) {
	for line, want := range map[string]string{
		"dance":                                      "neither a statement nor a radio",
		"ana":                                        "say what ana does",
		"ana dances":                                 "cannot \"dances\"",
		"ana tries dancing":                          "cannot \"dancing\"",
		"ana cannot dance":                           "cannot \"dance\"",
		"ana group call --manual":                    "does not belong here",
		"ana private request ben --to":               "does not belong here",
		"ana ambient listen ben cy":                  "does not belong here",
		"ana position request ben":                   "a radio cannot",
		"ana has-position 91 0":                      "latitude first",
		"lose ana voice colour=red":                  "no field",
		"ana set link.colour=red":                    "link.colour",
		"ana set groups=fire":                        "name groups that the radio has",
		"ana deaf-to cy":                             "no radio \"cy\"",
		"story":                                      "scenario TITLE",
		"groups fire":                                "before the first radios",
		"set audio.mix=true":                         "comes before the radios",
		"radios ana":                                 "is taken",
		"radios wait":                                "is taken",
		"wait soon":                                  "wait 200ms",
		"network loss=120%":                          "from 0% to 100%",
		"network delay=-1s":                          "negative",
		"network fog=1":                              "the settings are",
		"lose ana":                                   "lose RADIOS MESSAGE",
		"lose ana voice some":                        "not a count",
		"lose ana floor-relase":                      "floor-release",
		"expect ana":                                 "expect RADIOS WHAT",
		"expect ana happy":                           "cannot be expected",
		"expect ana group=fire state=S1":             "no group=fire",
		"expect ana takler=none":                     "no field \"takler\"",
		"expect ana sent floor-grant 0":              "no message",
		"expect ana told floor-lost 0":               "no event",
		"expect ana sent voice many":                 "not a count",
		"expect ana hearing cy":                      "no radio",
		"ana injects monp crew xyz":                  "HEX",
		"ana injects rtp crew 00":                    "monp|floor",
		"ana sends voice":                            "MESSAGE TARGET",
		"ana sends voice crew 0":                     "MESSAGE TARGET",
		"ana sends voice fire":                       "no radio",
		"ana sends floor-request crew priority=256":  "priority",
		"ana sends floor-request crew mode=manual":   "no such field",
		"ana sends private-call-reject ben reason=x": "no such value",
	} {
		if f := failureOf(t, line, scenario.Options{}); f == nil || !errors.Is(f, scenario.ErrSyntax) || !strings.Contains(f.Error(), want) {
			t.Errorf("%s: got %v, want a mistake that says %q", line, f, want)
		}
	}
}

func TestEveryKindOfCheckCanFail(t *testing.T) {
	for _, line := range []string{
		"expect ben talking", "expect ana quiet", "expect ana idle", "expect ben idle", "expect all talking",
		"expect ben hearing nobody", "expect ana hearing ben", "expect ben state=S1", "expect ben talker=none",
		"expect ben peer=ana state=S4", "expect ana sent floor-request", "expect ana sent floor-granted 0",
		"expect ana sent floor-granted user=ben", "expect ana sent group-call-probe 1..3", "expect ben told floor-granted",
		"expect ben played ana 0", "expect ana dropped", "expect ana alerts", "expect ben peers 0", "expect ana warns",
		"expect ben alarmed", "expect ana aliases", "expect ana private", "expect ben texts hello", "expect ben talker=*b*", "expect ben talker_alias=*",
		"ana group accept", "ana cannot group call", "ana cannot group accept because of the weather",
	} {
		if f := failureOf(t, line, scenario.Options{}); f == nil || errors.Is(f, scenario.ErrSyntax) || len(f.Trace) == 0 {
			t.Errorf("%s: got %v, want a failure with its trace", line, f)
		}
		if f := failureOf(t, line, scenario.Options{LoseNth: 1}); f != nil {
			t.Errorf("%s: it counts after a loss: %v", line, f)
		}
	}
	if failureOf(t, "insist ben talking", scenario.Options{LoseNth: 1}) == nil {
		t.Error("insist does not count after a loss")
	}
}

func TestLinesAboutAServer(t *testing.T) {
	const opening = "server udp\nradios ana ben\nana press\nwait 100ms\nexpect server talker=ana\n"
	for text, want := range map[string]string{
		"server tls":                                "server udp",
		"server udp\ngroups fire":                   "before a server",
		"radios ana\nserver udp":                    "before the radios",
		"radios ana\nexpect server in_call=false":   "there is no server",
		"radios ana network.server=udp://10.88.0.1": "server udp",
		opening + "server dances":                   "cannot \"dances\"",
		opening + "server group call":               "the server cannot",
		opening + "server alert cancel --user ana":  "no alert",
		opening + "server cannot restart":           "not refused",
		opening + "expect server alerts":            "0 times",
		opening + "expect server private":           "0 times",
		opening + "server set medic.users=zed":      "zed",
		opening + "ana alert raise\nwait 1s\nlose server message all alert=false\nana alert cancel\nwait 1s\nexpect ben agree": "has the alerts of",
		opening + "ana private call ben\nwait 1s\nlose ana bye all\nana private hangup\nexpect ana agree":                      "the private calls",
		opening + "server set t4=1s":                                          "timers.NAME",
		opening + "server set crew.queuing=true":                              "queueing",
		opening + "expect server happy":                                       "cannot be expected",
		opening + "expect server user=cy groups=crew":                         "no user=cy",
		opening + "expect server talker=ben":                                  "the server has",
		opening + "expect server sent invite to=ana":                          "0 times",
		opening + "expect server told left":                                   "0 times",
		opening + "server off\nexpect server talker=x":                        "is off",
		opening + "server restart\nben restart\nwait 100ms\nexpect all agree": "has no call",
	} {
		if _, err := scenario.Run(text, scenario.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestARunWithAServerRepeatsFromItsSeed(t *testing.T) {
	for seed := range uint64(10) {
		var traces [2]strings.Builder
		for i := range traces {
			if _, err := scenario.Run(randomNetworkScenario(rand.NewPCG(seed, seed)), scenario.Options{Seed: seed, Trace: &traces[i]}); err != nil {
				t.Fatal(err)
			}
		}
		if traces[0].String() != traces[1].String() {
			t.Errorf("seed %d has two traces", seed)
		}
	}
}

func TestDisagreementAndLeftoversAreFound(t *testing.T) {
	for text, want := range map[string]string{
		"radios ana ben\npartition ana\nana group call\nwait 1s\nexpect all agree":            "has no call",
		"radios ana ben\nana private call ben\nwait 1s\nben restart\nexpect all agree":        "has no call",
		"radios ana permissions.alert_cancel=false\nana alert raise\nwind-down":               "lists an alert",
		"radios ana ben\nana group call\nwait 1s\npartition ana\nana press\nexpect all agree": "",
	} {
		_, err := scenario.Run(text, scenario.Options{})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestScenariosInOneFileStartAfresh(t *testing.T) {
	const one = "story One\ngroups fire\nradios ana\nexpect ana state=S1\nana group call\nwait 990ms\n"
	got, err := scenario.Run("\ufeff"+strings.ReplaceAll(one+one, "\n", "\r\n"), scenario.Options{})
	if err != nil || got.Expectations != 2 || got.Elapsed != 2*time.Second {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAScenarioMustCheckSomething(t *testing.T) {
	const good, idle = "story Good\nradios ana\nexpect ana quiet\n", "story Idle\nradios ana\nana press\n"
	for text, want := range map[string]string{
		"":                              "the scenario is empty",
		"\ufeff\n# expect ana quiet\n":  "the scenario is empty",
		"\nradios ana\nana tries press": "line 2: radios ana: the scenario that starts here checks nothing",
		idle + good:                     "line 1: story Idle: the scenario",
		good + idle:                     "line 4: story Idle: the scenario",
		good + "story Bare\n" + good:    "line 4: story Bare: the scenario",
		"set audio.mix=true\n" + good:   "line 1: set audio.mix=true: the scenario",
		"expect all talking":            "no radios",
		"all cannot press":              "no radios",
		good + "story Two\nwind-down":   "no radios",
		"\x7fELF\x00\x01":               "not a text file",

		"# A title\n" + good:                  "",
		"radios ana\ninsist ana quiet":        "",
		"radios ana\nana cannot group accept": "",
		"radios ana\nwind-down":               "",
	} {
		for _, lenient := range []bool{false, true} {
			_, err := scenario.Run(text, scenario.Options{Lenient: lenient})
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want %q", text, err, want)
			}
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "# à l’est\ngroups Fire\nradios ana ben Fire.mute=true\nana group call Fire\nana text send Été\nwait 1s\n" +
		"expect ben told text text=Été\nexpect ben group=Fire state=S3\n"
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	wide := func(order binary.AppendByteOrder, text string) string {
		var b []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			b = order.AppendUint16(b, unit)
		}
		return string(b)
	}
	for name, text := range map[string]string{
		"UTF-16LE":     wide(binary.LittleEndian, "\ufeff"+replace("\n", "\r\n")),
		"UTF-16BE":     wide(binary.BigEndian, clean),
		"CR":           replace("\n", "\r"),
		"Windows-1252": replace("send Été", "send \xc9t\xe9"),
		"joined files": replace("\n", "\n\ufeff", " ", "\u00a0") + "\x1a",
		"upper case":   replace("expect", "Expect", "ana", "Ana", "call", "CALL", "state", "STATE", "1s", "1S"),
	} {
		if got, err := scenario.Run(text, scenario.Options{}); err != nil || got.Expectations != 2 {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

package scenario_test

import (
	"fmt"
	"testing"

	"mcpttd/internal/tools/sim"
	"mcpttd/internal/tools/sim/scenario"
)

// openings bring two radios into the states that a datagram may find them in.
var openings = []string{
	"",
	"ana group call\nwait 50ms",
	"ana press\nwait 300ms\nben press\nwait 50ms",
	"ana group emergency\nben alert raise\nwait 300ms\nben group leave",
	"ana group broadcast\nana press\nwait 50ms",
	"ana private call ben --manual\nwait 50ms",
	"ana private call ben\nwait 200ms\nben press\nwait 50ms\nana private emergency",
	"ana private call ben --no-floor --emergency\nwait 200ms\nben text send hello\nana private normal",
}

const declarations = "radios ana ben group.queueing=true\nana set contacts=ben\nradios eve\neve off\n"

// FuzzCore gives the whole core two datagrams of the fuzzer's choosing after
// an opening. The invariants must hold, and the radios must come to rest.
// The corpus starts from the real traffic of each opening, which has its call's ID.
func FuzzCore(f *testing.F) {
	for number := range 2 * len(openings) {
		var previous []byte
		text, options := fuzzScenario(uint8(number), nil, nil)
		options.Sent = func(p *sim.Packet) {
			if p.Protocol != sim.Voice {
				f.Add(uint8(number), previous, p.Data)
				previous = p.Data
			}
		}
		if _, err := scenario.Run(text, options); err != nil {
			f.Fatal(err)
		}
	}
	f.Fuzz(func(t *testing.T, number uint8, first, second []byte) {
		if _, err := scenario.Run(fuzzScenario(number, first, second)); err != nil {
			t.Fatal(err)
		}
	})
}

func fuzzScenario(number uint8, datagrams ...[]byte) (string, scenario.Options) {
	options := scenario.Options{Seed: 1, Lenient: true}
	if int(number)/len(openings)%2 == 1 {
		options.Settings = []string{"link.dialect=draft"}
	}
	text := declarations + openings[int(number)%len(openings)] + "\n"
	for _, data := range datagrams {
		protocol := "monp"
		if len(data) == 0 {
			continue
		} else if data[0]>>6 == 2 {
			protocol = "floor"
		}
		for _, target := range []string{"crew", "ana", "ben"} {
			text += fmt.Sprintf("eve injects %s %s %x\n", protocol, target, data)
		}
		text += "wait 20ms\n"
	}
	return text + "ben press\nwait 500ms\nwind-down", options
}

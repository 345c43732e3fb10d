package scenario_test

import (
	"strconv"
	"testing"

	"mcpttd/internal/tools/sim/scenario"
)

// On a slow link, the answer to a probe comes in time only if its draw is early.
func TestRemediesMakeNoMoreSecondCallsThanThePlainStandard(t *testing.T) {
	const runs = 400
	secondCalls := func(remedies bool) (count int) {
		for seed := range uint64(runs) {
			if _, err := scenario.Run(`
				radios ana ben link.remedies=`+strconv.FormatBool(remedies)+`
				ana group call
				wait 1s
				network delay=52ms
				radios sam link.remedies=false
				sam group call
				wait 160ms
				expect sam originator=ana`, scenario.Options{Seed: seed}); err != nil {
				count++
			}
		}
		return count
	}
	with, without := secondCalls(true), secondCalls(false)
	t.Logf("a second call in %d runs of %d, and in %d beside plain members", with, runs, without)
	if without == 0 || without > runs/2 || with > without+runs/20 {
		t.Fail()
	}
}

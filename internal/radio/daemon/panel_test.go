package daemon

import (
	"slices"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/panel"
)

// operate gives the daemon events as if from its panel, and returns the status right after them.
func (h *handset) operate(events ...panel.Event) api.Status {
	h.t.Helper()
	d := h.api().(controlAPI).d
	for _, e := range events {
		must(h.t, d.call(h.t.Context(), func() error {
			d.panelEvent(e)
			return nil
		}))
	}
	return h.status()
}

func TestOnlyALongHangUpThatEndsNothingElseLeavesTheGroup(t *testing.T) {
	short, long := panel.Command{Action: config.ActionHangUp}, panel.Command{Action: config.ActionHangUp, Long: true}
	private := func(s api.Status) bool {
		return slices.ContainsFunc(s.Private, func(c api.PrivateStatus) bool { return c.State == "S4" || c.Ringing })
	}
	type call struct {
		command api.Command
		goesOn  func(api.Status) bool
	}
	simulateEach(t, map[string]call{
		"private call": {api.Command{Action: api.PrivateCall, User: "sip:ana@example.org"}, private},
		"ringing call": {api.Command{Action: api.PrivateCall, User: "sip:ana@example.org", Manual: true}, private},
		"broadcast":    {api.Command{Action: api.GroupBroadcast}, func(s api.Status) bool { return s.Groups[0].CallType == api.Broadcast }},
	}, func(t *site, c call) {
		ana, ben := t.start("ana"), t.start("ben")
		ben.command(api.Command{Action: api.GroupCall})
		ana.until("she is in the group's call", inGroupCall)
		ben.command(c.command)
		ana.until("she has the other call", c.goesOn)

		if s := ana.operate(short, long); c.goesOn(s) || !inGroupCall(s) {
			t.Fatalf("a long press must end the other call alone: %+v", s)
		}
		if s := ana.operate(short, short); !inGroupCall(s) {
			t.Fatalf("short presses left the group's call: %+v", s)
		}
		if s := ana.operate(short, long); s.Groups[0].State != "S6" {
			t.Fatalf("a long press did not leave the group's call: %+v", s)
		}
	})
}

func TestAnyButtonSilencesTheSiren(t *testing.T) {
	simulateEach(t, map[string]panel.Event{
		"a touch of emergency": panel.Touch{},
		"PTT":                  panel.PTT{Down: true},
		"a refused button":     panel.Command{Action: config.ActionReplay},
	}, func(t *site, event panel.Event) {
		ana, ben := t.start("ana"), t.start("ben")
		ben.command(api.Command{Action: api.AlertRaise})
		ana.until("the siren sounds", func(s api.Status) bool { return s.Alarm })
		if !ana.operate(panel.Carrier{Present: true}, panel.Carrier{}).Alarm {
			t.Error("a carrier, which is no user, silenced the siren")
		}
		if s := ana.operate(event); s.Alarm || len(s.Alerts) != 1 {
			t.Errorf("the siren sounds: %v; alerts: %+v", s.Alarm, s.Alerts)
		}
	})
}

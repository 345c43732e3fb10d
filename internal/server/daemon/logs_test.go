package daemon

import (
	"errors"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/logqueue"
	"mcpttd/internal/onnet"
)

func TestPeersCannotFillOrForgeTheLog(t *testing.T) {
	var out strings.Builder
	var now time.Duration
	l := logs{Log: logqueue.New(&out, config.Log{Level: "info", Format: config.LogJSON}), now: func() time.Duration { return now }}
	forged := "\n\u202e\u009b" + strings.Repeat("x", 10*maxPeerText)
	for range rates[refusals].Burst + 7 {
		l.event(api.Event{Kind: api.EventLoginRefused, Text: forged})
		l.sipTrouble("SIP message dropped", onnet.Flow{}, errors.New(forged))
	}
	l.event(api.Event{Kind: api.EventCallStarted})
	now += rates[refusals].Every
	l.event(api.Event{Kind: api.EventLoginRefused})
	l.Close()

	log := out.String()
	contains(t, log, "call-started", `"others_not_logged":7`)
	if lines := strings.Count(log, "\n"); lines != rates[refusals].Burst+rates[badSIP].Burst+2 {
		t.Errorf("the log has %d lines", lines)
	}
	if strings.ContainsAny(log, "\u202e\u009b") || strings.Contains(log, strings.Repeat("x", maxPeerText)) {
		t.Errorf("a peer's text is in the log as it came:\n%.1000s", log)
	}
}

func TestEveryRemoteControlAndAlertIsLogged(t *testing.T) {
	var out strings.Builder
	l := logs{Log: logqueue.New(&out, config.Log{Level: "info"}), now: func() time.Duration { return 0 }}
	for l.buckets[events].Take(0, rates[events]) {
	}
	at := &api.Position{Latitude: 1, Longitude: 2}
	l.event(api.Event{Kind: api.EventRemoteControl, User: "a", Peer: "b\n", Request: api.RemoteAmbientListen, Reason: api.ReasonRefused})
	l.event(api.Event{Kind: api.EventAlert, User: "a", Location: at})
	l.event(api.Event{Kind: api.EventAlertEnded, User: "a"})
	l.buckets[events] = 0
	l.event(api.Event{Kind: api.EventPosition, User: "a", Location: at})
	l.event(api.Event{Kind: api.EventFloorTaken, User: "a", Alias: "medic", Location: at})
	l.Close()

	log := out.String()
	contains(t, log, `remote-control user=a peer=b\n request=ambient-listen reason=refused`,
		"alert user=a position=1.000000,2.000000\n", "alert-ended", "floor-taken user=a alias=medic\n")
	if strings.Count(log, "position") != 1 {
		t.Errorf("the log follows a user:\n%s", log)
	}
}

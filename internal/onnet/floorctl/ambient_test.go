package floorctl

import (
	"testing"
	"time"
)

func TestAmbientFloorIsGrantedUnaskedAndForGood(t *testing.T) {
	r := newCallRig(t, a, b)
	cfg := serverConfig
	cfg.Ambient = true
	r.Reconfigure(cfg)
	then(receiveOnly(a), start(b))(r)
	r.expect("forward b, b:Granted 18h12m15s, a:Taken b, floor b, true")
	if !r.sent[1].NoRequests {
		t.Error("the listener is told that it may ask for the floor")
	}
	then(pass(time.Second), tell(b))(r)
	r.expect(times(2, "b:Granted 18h12m15s"))
	then(speakFor(b, 2*cfg.T2), request(a, 5))(r)
	r.expect("a:Deny 5")
}

func TestListenedToRadioAwaitsItsGrant(t *testing.T) {
	awaits := starts(Terms{}, AwaitGrant)
	for name, c := range map[string]struct {
		steps radioStep
		want  string
	}{
		"granted late":            {do(awaits, waits(3*time.Second), granted, waits(5*time.Second)), "go-ahead"},
		"granted before the call": {do(granted, awaits), "go-ahead"},
		"PTT has no part in it":   {do(presses, awaits, releases, emergency, presses, idle, granted), "go-ahead"},
		"never granted":           {do(awaits, waits(grantWait)), "unanswered"},
		"granted too late":        {do(awaits, waits(grantWait), granted), "unanswered, Release"},
		"a later request is real": {do(awaits, waits(grantWait), presses, releases), "unanswered, Request, Release"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRadioRig(t)
			c.steps(r)
			r.expect(c.want)
		})
	}
}

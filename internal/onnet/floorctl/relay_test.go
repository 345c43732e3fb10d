package floorctl

import (
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/floor"
)

func TestAMembersWordOnWhomItCarriesHoldsUpNoCallForHelp(t *testing.T) {
	r := newCallRig(t, a, b, c)
	naming := Message{Type: Request, Track: floor.Track{Participant: ByBridge, Reference: 7}, Talker: "b"}
	then(inGI, sends(a, naming), speak(a), urgent(b, api.UrgencyDistress), request(b, 5), speakFor(a, time.Second))(r)
	if r.Talker() != b {
		t.Errorf("the talker is %v, not the user in distress", r.Talker())
	}
}

func TestOnlyAnEquallyUrgentBridgeTakesOverASilentTalkBurst(t *testing.T) {
	copied := Message{Type: Request, Track: floor.Track{Participant: ByBridge, Reference: 7}, Indicator: floor.EmergencyCall}
	for urgency, want := range map[api.Urgency]MemberID{api.UrgencyRoutine: a, api.UrgencyEmergency: c} {
		r := newCallRig(t, a, b, c)
		then(inGI, urgent(a, api.UrgencyEmergency), urgent(c, urgency), sends(a, copied), speak(a), pass(450*ms), sends(c, copied))(r)
		if r.Talker() != want {
			t.Errorf("with urgency %v the talker is %v, want %v", urgency, r.Talker(), want)
		}
	}
}

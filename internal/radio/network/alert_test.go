package network

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/store"
	"mcpttd/monp"
)

const anaID, benID = "sip:ana@example.org", "sip:ben@example.org"

func alertOf(user monp.UserID, indication body.Indication) body.Part {
	return body.Info{CallingGroup: crew, CallingUser: user, Alert: indication}.Part()
}

// receipt names no group, as in the standard.
func receipt(indication body.Indication, member monp.UserID) body.Part {
	return body.Info{RequestURI: anaID, Alert: indication, AlertReceived: body.True, CalledParty: member, ClientID: clientID(anaID)}.Part()
}

// alertsSent returns the alert-ind of each MESSAGE since it was last called.
func (r *rig) alertsSent() string {
	var sent []body.Indication
	for _, m := range r.messages {
		info, _ := partsOf(m).Info()
		sent = append(sent, info.Alert)
	}
	r.messages = nil
	return fmt.Sprint(sent)
}

func TestAlertIsRepeatedUntilTheServerTakesIt(t *testing.T) {
	for status, want := range map[ua.Status]int{ua.ServiceUnavailable: 11, ua.Forbidden: 4} {
		r := newRig(t, "", refusing(ua.Instant, "", status))
		r.do(api.AlertRaise)
		r.wait(10 * time.Second)
		equal(t, "MESSAGEs", len(r.messages), want)
		equal(t, "refusals told", r.events[api.EventCallRefused], 1)
		contains(t, r.last[api.EventCallRefused].Text, "the alert has not been passed on")
		r.script, r.messages = agree, nil
		r.wait(5 * time.Minute)
		equal(t, "once it agrees", r.alertsSent(), "[true]")
		r.reconnect()
		equal(t, "at the next login", r.alertsSent(), "[true]")
		equal(t, "events", r.events[api.EventAlert], 1)
	}
}

func TestAlertFollowsThePosition(t *testing.T) {
	r := newRig(t, "", agree)
	r.do(api.AlertRaise)
	for _, latitude := range []float64{45, 46, 47} {
		r.wait(3 * time.Second)
		r.moveTo(latitude)
	}
	equal(t, "within 10 s", len(r.messages), 1)
	r.wait(time.Second)
	equal(t, "latitude", int(r.lastMessage().Position().Latitude+0.5), 47)
	r.wait(time.Minute)
	r.moveTo(47)
	equal(t, "at rest", len(r.messages), 2)
	r.moveTo(48)
	equal(t, "on moving again", len(r.messages), 3)
}

func TestCancelWaitsForItsAlertAndNeedsAReceipt(t *testing.T) {
	r := newRig(t, "", ignoringMessages)
	r.do(api.AlertRaise)
	r.do(api.AlertCancel)
	raise := r.messages[0]
	equal(t, "before the alert's answer", r.alertsSent(), "[true]")
	r.script = agree
	equal(t, "error", r.service.ReceiveSIP(r.now, dialled, agree(raise).Bytes()), nil)
	r.settle()
	r.wait(4 * time.Second)
	equal(t, "after it", r.alertsSent(), "[false false false]")

	r = newIdleRig(t, "", agree, func(_ *core.Setup, state *store.State) { *state = r.saved })
	r.settle()
	r.tell(alertOf(anaID, body.True))
	r.tell(receipt(body.False, ""))
	r.tell(alertOf(anaID, body.True)) // late
	r.wait(time.Minute)
	equal(t, "after a restart", r.alertsSent(), "[false]")
	equal(t, "saved", r.saved.Groups[crew], store.Group{})
}

func TestCancelIsNotOwedForAGroupThatTheServerLacks(t *testing.T) {
	r := newRig(t, "", refusingWith(warning.NoSuchGroup))
	r.do(api.AlertRaise)
	r.do(api.AlertCancel)
	r.wait(time.Minute)
	equal(t, "sent", r.alertsSent(), "[true false]")
}

func TestOnlyTheUserEndsAnAlert(t *testing.T) {
	r := newRig(t, "", agree)
	r.tell(alertOf(anaID, body.True))
	equal(t, "adopted", r.saved.Groups[crew].Alert, true)
	for range 3 {
		r.tell(body.Info{CallingGroup: crew, CallingUser: benID, OriginatedBy: anaID, Alert: body.False}.Part())
		r.tell(receipt(body.True, benID))
	}
	r.wait(time.Minute)
	equal(t, "sent", r.alertsSent(), "[true true]")
	equal(t, "ended", r.events[api.EventAlertEnded], 0)
	equal(t, "acknowledged by", fmt.Sprint(r.service.Alerts(crew)[0].AcknowledgedBy), "["+benID+"]")
}

func TestAnothersAlertOutlastsTheServer(t *testing.T) {
	const cyID = "sip:cy@example.org"
	r := newRig(t, "", agree)
	r.tell(alertOf(benID, body.True), body.PositionPart(&api.Position{Latitude: 45}, true))
	r.tell(alertOf(cyID, body.True))
	r.tell(body.Info{CallingGroup: crew, CallingUser: benID, Emergency: body.True, Alert: body.False}.Part())
	r.script = func(*ua.Message) *ua.Message { return nil }
	r.wait(5 * time.Minute)
	equal(t, "without a server", len(r.service.Alerts(crew)), 2)

	for r.script = agree; !r.service.registered(); {
		r.wait(time.Second)
	}
	r.tell(alertOf(benID, body.True))
	r.wait(time.Minute)
	equal(t, "alerts", r.events[api.EventAlert], 2)
	equal(t, "not sent again", r.last[api.EventAlertEnded].User, cyID)
	equal(t, "reason", r.last[api.EventAlertEnded].Reason, reasonContactLost)
	equal(t, "position kept", r.service.Alerts(crew)[0].Position != nil, true)
	r.tell(alertOf(benID, body.False))
	equal(t, "reason", r.last[api.EventAlertEnded].Reason, reasonCancelled)
}

func TestAnothersAlertEndsWhenNoCancelCanCome(t *testing.T) {
	r := newRig(t, "", agree)
	r.tell(alertOf(benID, body.True))
	r.do(api.GroupDeaffiliate)
	r.wait(time.Minute)
	equal(t, "reason", r.last[api.EventAlertEnded].Reason, reasonContactLost)
}

func TestCancellingAnothersAlert(t *testing.T) {
	r := newRig(t, "", refusing(ua.Instant, "", ua.Forbidden))
	r.tell(alertOf(benID, body.True))
	r.command(api.Command{Action: api.AlertCancel, User: benID})
	contains(t, r.last[api.EventCallRefused].Text, "not cancelled: the server does not allow it")
	equal(t, "alerts", len(r.service.Alerts(crew)), 1)
	r.script = agree
	r.command(api.Command{Action: api.AlertCancel, User: benID})
	info, _ := r.lastMessage().Info()
	equal(t, "originated-by", info.OriginatedBy, benID)
	equal(t, "alerts", len(r.service.Alerts(crew)), 0)
}

func TestNewAlertIsShownInAFullList(t *testing.T) {
	r := newRig(t, "", agree)
	for i := range maxAlerts + 1 {
		r.tell(alertOf(monp.UserID(fmt.Sprint("sip:", i)), body.True))
	}
	equal(t, "listed", len(r.service.Alerts(crew)), maxAlerts)
	equal(t, "dropped", r.last[api.EventAlertEnded].User, "sip:0")
}

func TestOnlyTheServerIsHeard(t *testing.T) {
	r, stranger := newRig(t, "", agree), dialled
	stranger.Remote = netip.MustParseAddrPort("127.0.0.9:5060")
	r.send(stranger, ua.Instant, "a", ana, 1, alertOf(benID, body.True))
	equal(t, "MESSAGE", r.response.Status, ua.Forbidden)
	equal(t, "INVITE", r.invite(stranger, "b", body.True).Status, ua.Forbidden)
	equal(t, "alerts", r.events[api.EventAlert], 0)
	equal(t, "malformed", r.tell(body.Part{Type: body.TypeInfo, Data: []byte("<")}), ua.BadRequest)
}

func TestNoticeGivesTheGroupsWholeState(t *testing.T) {
	r := newRig(t, "", agree)
	for _, step := range []struct { // what came between each pair was missed
		info body.Info
		want api.CallType
	}{
		{body.Info{Peril: body.True}, api.ImminentPeril},
		{body.Info{Emergency: body.False}, ""},
		{body.Info{Emergency: body.True}, api.Emergency},
		{body.Info{Peril: body.True}, api.ImminentPeril},
		{body.Info{Emergency: body.True}, api.Emergency},
		{body.Info{Peril: body.False}, ""},
	} {
		step.info.CallingGroup, step.info.CallingUser = crew, benID
		r.tell(step.info.Part())
		equal(t, "state", r.radio.Status().Groups[0].CallType, step.want)
	}
}

func TestGroupsStateIsForgottenWithItsAffiliation(t *testing.T) {
	r := newRig(t, "", agree)
	r.wait(notifyWait)
	r.tell(body.Info{CallingGroup: crew, CallingUser: benID, Emergency: body.True}.Part())
	r.do(api.GroupDeaffiliate)
	r.wait(time.Minute)
	equal(t, "state", r.radio.Status().Groups[0].CallType, "")
}

func TestAlertOutlastsARefreshOfAffiliationsThatAreNeverNotified(t *testing.T) {
	r := newRig(t, "", func(request *ua.Message) *ua.Message {
		if request.Get("Event") == "presence" {
			return agree(request).Add("Expires", "60")
		}
		return agree(request)
	})
	r.wait(notifyWait)
	r.tell(alertOf(benID, body.True))
	r.wait(2 * time.Minute)
	equal(t, "alerts", len(r.service.Alerts(crew)), 1)
	equal(t, "de-affiliations", r.events[api.EventDeaffiliated], 0)
}

func TestAlertThatOvertakesANotifyIsAskedForAgain(t *testing.T) {
	var subscription *ua.Message
	r := newRig(t, "", func(request *ua.Message) *ua.Message {
		if request.Method == ua.Subscribe {
			subscription = request
			return reply(request, ua.OK)
		}
		return agree(request)
	})
	notify := func(groups ...body.Affiliation) {
		document := body.Presence{Clients: []body.Client{{ID: clientID(anaID), Affiliations: groups}}}
		r.send(dialled, ua.Notify, subscription.Get("Call-ID"), subscription.Get("From"), r.branches, document.Part())
	}
	member := body.Affiliation{Group: crew, Status: body.Affiliated}
	notify(member)
	r.tell(alertOf(benID, body.True))
	clear(r.requests)
	notify()
	notify(member)
	notify(member)
	equal(t, "PUBLISHes", r.requests[ua.Publish], 1)
}

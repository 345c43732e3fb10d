package node

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

const alertReceipt = "al crew alert=true rcvd=true"

func (c *client) toGroup(group string, params ...string) *ua.Message {
	return c.instant(infoType, info(append(params, uri("request-uri", group))...))
}

func (c *client) alert(raised bool, params ...string) *ua.Message {
	return c.toGroup(crew, append(params, ind("alert", raised))...)
}

func (c *client) alertAt(latitude int) *ua.Message {
	return c.instant(infoType, info(uri("request-uri", crew), ind("alert", true), "<mc-org>Rescue</mc-org>"), locationType, reportAt(latitude))
}

func originatedBy(name string) string {
	return `<originated-by type="Normal"><mcpttURI>` + string(id(name)) + `</mcpttURI></originated-by>`
}

// wantAlerts checks whose alerts stand, in the status and on the disk.
func (w *world) wantAlerts(want string) {
	w.Helper()
	var got []string
	for _, a := range w.node.Status().Alerts {
		got = append(got, string(a.User))
	}
	equal(w, "alerts", shortNames(strings.Join(got, " ")), want)
	equal(w, "stored alerts", w.onDisk("alert/"), len(got))
}

func TestAlertIsPassedOnConfirmedAndCancelled(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	cy.affiliate()
	al.want(al.alertAt(48), "200")
	contains(t, bo.latest(ua.Instant), "Resource-Priority: mcpttp.15", "P-Asserted-Identity: <"+psi+">", `ReportType="Emergency"`)
	contains(t, string(al.got(ua.Instant)[0].Body), clientID)
	bo.wantNews("al crew alert=true org=Rescue at=48.0,2.3")
	al.wantNews(alertReceipt, alertReceipt+" called=bo")
	equal(t, "status", shortNames(fmt.Sprint(w.node.Status().Alerts[0].AcknowledgedBy)), "[bo]")

	al.want(al.alertAt(48), "200")
	al.want(al.alert(true), "200")
	al.wantNews(alertReceipt, alertReceipt)
	bo.wantNews()
	al.alertAt(49)
	bo.wantNews("al crew alert=true org=Rescue at=49.0,2.3")
	equal(t, "count", w.node.Status().Counters.Alerts, 1)

	al.want(al.alert(false), "200")
	al.wantNews(alertReceipt, "al crew alert=false rcvd=true")
	bo.wantNews("al crew alert=false")
	cy.wantNews()
	w.wantAlerts("")
	w.wantEvents("alert al 48.0,2.3; alert-ended al cancelled", api.EventAlert, api.EventAlertEnded)
}

func TestAlertOutlastsItsUsersLoginAndTheServer(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.radio("al", 1)
	al.alertAt(48)
	al.disconnect()
	w.wait(48 * time.Hour)
	w.node.Stop(w.now)
	w.settle()
	w.restart(fleet{})
	w.wantAlerts("al")

	const standing = "al crew alert=true org=Rescue at=48.0,2.3"
	bo := w.radio("bo", 2)
	bo.wantNews(standing)
	bo.affiliate(crew) // as after a loss that the server has not noticed
	bo.wantNews(standing)
	w.radio("al", 1).wantNews(standing, alertReceipt+" called=bo")
}

func TestAlertAndItsEndReachAMemberWhoMissedThem(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	for _, raised := range []bool{true, false} {
		bo.takes = 0
		al.alert(raised)
		w.wait(33 * time.Second)
		bo.skipNews()
		bo.takes = ua.OK
		bo.register(600)
		bo.wantNews(fmt.Sprint("al crew alert=", raised))
	}
}

func TestCancellationNeverOvertakesItsAlert(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.takes = 0
	al.alertAt(48)
	al.alertAt(49)
	al.alert(false)
	al.skipNews()
	bo.wantNews("al crew alert=true org=Rescue at=48.0,2.3")
	bo.answerMessage(ua.OK)
	bo.wantNews("al crew alert=false")
	al.wantNews()
}

func TestMemberWhoLeavesAGroupGetsNoStaleAlert(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.takes = ua.ServerError
	al.alert(true)
	bo.skipNews()
	bo.affiliate()
	w.wait(time.Minute)
	bo.wantNews()
}

func TestRestlessAlertIsSlowedAndEndsUpTrue(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	for range 20 {
		al.want(al.alert(true), "200")
		al.want(al.alert(false), "200")
	}
	al.want(al.alert(true), "200")
	equal(t, "announcements", len(bo.got(ua.Instant)), 10)
	bo.skipNews()
	w.wait(time.Second)
	bo.wantNews("al crew alert=true")
}

func TestAlertRefusals(t *testing.T) {
	w := newWorld(t, fleet{
		user: map[string]string{"cy": "deny = ['alert', 'cancel-emergency']"},
		more: "[[group]]\nid = 'sip:off@example.org'\nmembers = ['al']\ndisabled = true\n[[group]]\nid = 'sip:own@example.org'\nmembers = ['bo']\n",
	})
	al, bo, cy := w.radios()
	raise := ind("alert", true)
	al.want(al.toGroup("sip:none@example.org", raise), "404/113")
	al.want(al.toGroup("sip:off@example.org", raise), "403/115")
	al.want(al.toGroup("sip:own@example.org", raise), "403/116")
	al.want(al.alert(true, peril), "403/150")
	al.want(al.toGroup(crew, emergency), "403/150")
	contains(t, string(cy.want(cy.alert(true), "403").Body), ind("alert", false))
	w.wantAlerts("")
	bo.wantNews()
	contains(t, w.logged(api.EventCallRefused), "sip:cy@example.org")

	bo.alert(true, uri("calling-user-id", string(id("al"))))
	contains(t, string(al.want(al.alert(false, originatedBy("bo")), "403").Body), ind("alert", true))
	w.wantAlerts("bo")

	al.skipNews()
	al.want(al.toGroup("sip:own@example.org", ind("alert", false)), "200")
	al.wantNews("al own alert=false rcvd=true")
}

func TestAlertIsCancelledForItsUser(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"bo": "allow = ['cancel-alert']"}})
	al, bo, cy := w.radios()
	raise := func() {
		al.alert(true)
		for _, c := range []*client{al, bo, cy} {
			c.skipNews()
		}
		w.events = nil
	}
	raise()
	bo.want(bo.alert(false, originatedBy("al")), "200")
	al.wantNews("bo crew alert=false of=al")
	cy.wantNews("bo crew alert=false of=al")
	bo.wantNews("bo crew alert=false of=al", "bo crew alert=false of=al rcvd=true")
	w.wantEvents("alert-ended al bo cancelled", api.EventAlertEnded)

	raise()
	equal(t, "refusal", w.operate(api.AlertCancel, "al"), "")
	cy.wantNews("mcptt crew alert=false of=al")
	w.wantAlerts("")
	equal(t, "again", w.operate(api.AlertCancel, string(id("al"))), api.Conflict)
	equal(t, "a stranger's", w.operate(api.AlertCancel, "zed"), api.NotFound)
	equal(t, "nobody's", w.operate(api.AlertCancel, ""), api.Invalid)
	equal(t, "a radio's command", w.operate(api.AlertRaise, "al"), api.Invalid)
}

func TestAlertAffiliatesAndPassesTheGroupsLimits(t *testing.T) {
	w := newWorld(t, fleet{crew: "allow_emergency = false\nreceive_only = ['al']"})
	al, bo, _ := w.radios()
	al.affiliate()
	al.want(al.alert(true), "200")
	bo.wantNews("al crew alert=true")
	equal(t, "affiliations", len(w.userStatus("al").Groups), 1)
}

func TestAlertComesAndGoesWithACall(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.want(al.call(emergency, ind("alert", true)), "200")
	bo.wantNews("al crew alert=true")
	al.want(al.change(emergency, ind("alert", false)), "200")
	al.want(al.change(noEmergency), "200")
	w.wantAlerts("al")

	bo.want(bo.change(emergency, ind("alert", true)), "200")
	w.wantAlerts("al bo")
	al.tell(floorctl.Release)
	bo.want(bo.change(noEmergency, ind("alert", false), originatedBy("al")), "200/149")
	contains(t, bo.latest(ua.Info), noEmergency, ind("alert", true))
	bo.want(bo.change(noEmergency, ind("alert", false)), "200")
	w.wantAlerts("al")
}

func TestRosterEndsAnAlertThatItForbids(t *testing.T) {
	for name, f := range map[string]fleet{
		"right":    {user: map[string]string{"al": "deny = ['alert']"}},
		"member":   {crew: "members = ['bo', 'cy']"},
		"user":     {users: []string{"bo", "cy"}},
		"disabled": {crew: "disabled = true"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			al, bo, _ := w.radios()
			al.call(emergency, ind("alert", true))
			w.reload(fleet{})
			w.wantAlerts("al")
			bo.skipNews()
			w.reload(f)
			w.wantAlerts("")
			bo.wantNews("mcptt crew alert=false of=al")

			w.restart(fleet{})
			w.radio("al", 1).alert(true)
			w.restart(f)
			w.wantAlerts("")
		})
	}
}

func TestUserIsInDistressUntilItsLastAlertEnds(t *testing.T) {
	w := newWorld(t, fleet{more: otherGroup})
	al, bo, _ := w.radios()
	bo.affiliate(crew, "sip:other@example.org")
	al.toGroup("sip:other@example.org", ind("alert", true))
	al.alert(true)
	al.alert(false)
	bo.call(emergency)
	al.tell(floorctl.Request)
	w.wait(time.Second)
	equal(t, "talker", w.crew().Talker, id("al"))

	bo.skipNews()
	w.reload(fleet{})
	bo.wantNews("mcptt other alert=false of=al")
	w.wantAlerts("")
}

func TestEmergencyOfAUserInDistressDoesNotLapse(t *testing.T) {
	w := newWorld(t, fleet{more: "[server.timers]\ntng2 = '20s'"})
	al, _, _ := w.radios()
	al.alert(true)
	al.call(emergency)
	w.wait(5 * time.Minute)
	equal(t, "state", w.crew().CallType, api.Emergency)
	w.wantCall("al", "bo", "cy")
	al.alert(false)
	w.wait(20 * time.Second)
	equal(t, "emergency", w.crew().CallType == api.Emergency, false)
}

func TestNobodyCancelsAnEmergencyOverAUserInDistress(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.call(emergency)
	bo.tell(floorctl.Release)
	al.alert(true)
	al.tell(floorctl.Request)
	bo.want(bo.change(noEmergency), "403")
	bo.want(bo.toGroup(crew, noEmergency), "403")
}

func TestGroupStateSurvivesARestartAndIsToldByMessage(t *testing.T) {
	for word, declares := range map[string]string{"emergency": emergency, "peril": peril} {
		t.Run(word, func(t *testing.T) {
			f := fleet{user: map[string]string{"cy": "deny = ['cancel-emergency']"}}
			w := newWorld(t, f)
			al, bo, _ := w.radios()
			al.call(declares)
			w.wait(time.Second)
			bo.wantNews() // it was invited
			w.node.Stop(w.now)
			w.settle()
			w.restart(f)
			w.wait(time.Second)

			bo, cy := w.radio("bo", 2), w.radio("cy", 3)
			bo.wantNews("al crew " + word + "=true")
			cy.skipNews()
			cancels := strings.Replace(declares, "true", "false", 1)
			contains(t, string(cy.want(cy.toGroup(crew, cancels), "403").Body), declares)
			bo.want(bo.toGroup(crew, cancels), "200")
			w.wait(0)
			bo.wantNews("bo crew " + word + "=false rcvd=true")
			cy.wantNews("bo crew " + word + "=false")
			equal(t, "records", len(w.disk), 0)
		})
	}
}

func TestRestoredEmergencyRanksItsUserAndLapses(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.call(emergency)
	bo.change(emergency)
	w.restart(fleet{user: map[string]string{"al": "deny = ['emergency-call']"}})
	_, bo, cy := w.radios()
	cy.call()
	bo.tell(floorctl.Request)
	w.wait(time.Second)
	equal(t, "talker", w.crew().Talker, id("bo"))
	cy.bye()
	cy.skipNews()
	w.wait(5 * time.Minute)
	cy.wantNews("crew emergency=false")

	bo.call(emergency)
	w.restart(fleet{crew: "allow_emergency = false"})
	equal(t, "state", w.crew().CallType, "")
	equal(t, "records", len(w.disk), 0)
}

func TestLateNoticeNeverContradictsTheCall(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.call(emergency)
	bo.bye()
	bo.takes = ua.ServerError
	al.change(noEmergency)
	w.wait(0)
	bo.wantNews("al crew emergency=false")
	bo.takes = ua.OK
	al.change(emergency)
	w.wait(time.Minute)
	bo.wantNews("al crew emergency=true")
}

func TestLongOrganizationIsLeftOutOfAnAlert(t *testing.T) {
	al, bo, _ := newWorld(t, fleet{}).radios()
	longest := strings.Repeat("x", 255)
	al.alert(true, "<mc-org>"+longest+"</mc-org>")
	al.alert(false)
	al.alert(true, "<mc-org>"+longest+"x</mc-org>")
	bo.wantNews("al crew alert=true org="+longest, "al crew alert=false", "al crew alert=true")
}

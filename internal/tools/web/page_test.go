package web

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/browser"
	"mcpttd/internal/testrig/fakeradio"
	"mcpttd/monp"
)

var (
	phone      = browser.Screen{Width: 390, Height: 780, Phone: true, Dark: true}
	smallPhone = browser.Screen{Width: 320, Height: 568, Phone: true}
	sideways   = browser.Screen{Width: 780, Height: 360, Phone: true}
	desktop    = browser.Screen{Width: 1366, Height: 800}
)

// TestPage shares one browser, which is slow to start.
func TestPage(t *testing.T) {
	b := browser.Start(t)
	t.Run("panel", func(t *testing.T) { testPanel(t, b) })
	t.Run("PTT", func(t *testing.T) { testPTT(t, b) })
	t.Run("alerts", func(t *testing.T) { testAlerts(t, b) })
	t.Run("board", func(t *testing.T) { testBoard(t, b) })
}

// onPhone opens a radio's page. The lease never lapses, so only the page can release PTT.
func onPhone(t *testing.T, b *browser.Browser) (*rig, *browser.Tab) {
	r := startRadio(t, time.Hour)
	return r, b.Open(t, r.link, phone)
}

func (r *rig) told(want api.Command) {
	r.t.Helper()
	r.Await(r.t, fmt.Sprintf("%+v", want), func(s state) bool {
		return slices.ContainsFunc(s.Commands, func(c api.Command) bool { return reflect.DeepEqual(c, want) })
	})
}

// set changes the radio, with an event so that the page follows at once.
func (r *rig) set(to state, e api.Event) {
	r.Change(func(s *state) { s.Status, s.Peers, s.Texts = to.Status, to.Peers, to.Texts })
	e.Time = time.Now()
	r.Emit(e)
}

func testPanel(t *testing.T, b *browser.Browser) {
	r, tab := onPhone(t, b)
	tab.Shows("#display", "bob is talking")
	tab.Screenshot("phone talk")
	if told := r.State().Commands; told != nil {
		t.Errorf("a page that nobody touched sent %v", told)
	}
	tab.Tap("#groups .row", "medics")
	r.told(api.Command{Action: api.GroupSelect, Group: string(fakeradio.Medic)})
	tab.Tap("#groups li:last-child .plain", "")
	tab.Shows("#sheet", "80%")
	tab.Screenshot("phone group")
	tab.Tap("#sheet button", "Unmute")
	r.told(api.Command{Action: api.GroupUnmute, Group: string(fakeradio.Medic)})
	tab.Await(`!document.getElementById("sheet").open`)
	tab.Await(`(v => (v.value = 40, v.dispatchEvent(new Event("change", {bubbles: true}))))(document.getElementById("volume"))`)
	r.told(api.Command{Action: api.Volume, Percent: new(40)})

	t.Log("an answer does not close a sheet that was opened since")
	tab.Tap("#groups li:first-child .plain", "")
	tab.Await(`["#sheet-body button:nth-child(2)", "#sheet-close", "#sos"].every(button => !document.querySelector(button).click())`)
	r.told(api.Command{Action: api.GroupBroadcast, Group: string(fakeradio.Crew)})
	tab.Await(`(import("./link.js").then(link => link.ask({action: "replay"})).then(() => window.answered = true), true)`)
	tab.Await(`window.answered && document.getElementById("sheet").open`)
	tab.Tap("#sheet-close", "")

	tab.Tap("nav button", "People")
	tab.Shows("#peers", "Heard 5 min ago in crew")
	tab.Screenshot("phone people")
	tab.Tap("#peers .row", "cy")
	tab.Shows("#sheet", "Ring first")
	tab.Screenshot("phone person")
	tab.Tap("#sheet button", "Ring first")
	r.told(api.Command{Action: api.PrivateCall, User: string(fakeradio.Cy), Manual: true})

	tab.Tap("#peers .row", "bob")
	tab.Tap("#sheet button", "Write a text")
	r.told(api.Command{Action: api.TextRead})
	r.Change(func(s *state) { s.Refusal = api.Errorf(api.Unavailable, "the link is down") })
	tab.Type("#draft", "Two minutes")
	tab.Screenshot("phone texts")
	tab.Tap("#send", "")
	tab.Shows("#notice", "The link is down")
	r.Change(func(s *state) { s.Refusal = nil })
	tab.Tap("#send", "") // the draft has outlasted the refusal
	r.Await(t, "the text", func(s state) bool {
		return slices.Equal(s.Sent, []api.TextRequest{{To: string(fakeradio.Bob), Text: "Two minutes"}})
	})
	tab.Await(`document.getElementById("draft").value === ""`)

	const markup = `<img src=x><script>document.title=1</script>`
	hostile := fakeradio.Hostile()
	hostile.Texts[0].Text, hostile.Peers[0].Name, hostile.Status.Groups[0].Name = markup, markup, markup
	r.set(hostile, api.Event{Kind: api.EventText, User: fakeradio.Bob, Text: markup})
	tab.Shows("#thread", markup)
	tab.Screenshot("phone hostile")
	tab.Resize(desktop)
	for _, list := range []string{"#peers", "#groups", ".log", "#banners"} {
		tab.Shows(list, markup)
	}
	tab.Await(`!document.querySelector("body img, body script") && !/[\x1b\u202e]/.test(document.body.textContent)`)
}

func testPTT(t *testing.T, b *browser.Browser) {
	r, tab := onPhone(t, b)
	tab.Touch("#ptt", "Hold to talk")
	r.holds(1)
	tab.Shows("#ptt", "Wait")
	tab.Await(`(send => WebSocket.prototype.send = function(m) { window.sent = m; send.call(this, m) })(WebSocket.prototype.send) && true`)
	tab.Await(fmt.Sprintf(`JSON.parse(window.sent).action === %q`, pttHeld))
	talking := fakeradio.Busy()
	talking.Status.Groups[0].Floor, talking.Status.Audio.MicrophoneDB = api.HasPermission, -20
	r.set(talking, api.Event{Kind: api.EventFloorGranted, Group: fakeradio.Crew})
	tab.Shows("#ptt", "On air")
	tab.Screenshot("phone on air")
	tab.Lift()
	r.holds(0)
	r.set(fakeradio.NetworkOnly(), api.Event{Kind: api.EventFloorTaken, Group: fakeradio.Crew, User: fakeradio.Bob})
	tab.Shows("#services", "Registered")
	for name, screen := range map[string]browser.Screen{"small phone": smallPhone, "sideways": sideways, "desktop radio": desktop} {
		tab.Resize(screen)
		tab.Screenshot(name)
	}

	t.Log("a shortcut is no press, and what may swallow the keyup ends one")
	tab.Resize(phone)
	const isUp = `document.getElementById("ptt").ariaPressed === "false"`
	for _, modifier := range []string{"ctrlKey", "altKey", "metaKey"} {
		tab.Await(`document.body.dispatchEvent(new KeyboardEvent("keydown", {bubbles: true, code: "Space", ` + modifier + `: true})) && ` + isUp)
	}
	for _, event := range []string{
		`KeyboardEvent("keydown", {bubbles: true, code: "MetaLeft", metaKey: true})`,
		`MouseEvent("contextmenu", {bubbles: true})`,
		`PointerEvent("pointerdown", {bubbles: true})`,
	} {
		tab.Space(true)
		r.holds(1)
		tab.Await(`document.getElementById("recipient").dispatchEvent(new ` + event + `) && ` + isUp)
		r.holds(0)
		tab.Space(false)
	}

	t.Log("the space bar, and a radio that restarts under it")
	tab.Space(true)
	r.holds(1)
	r.stopDaemon()
	tab.Shows("#offline", "No radio")
	tab.Screenshot("phone offline")
	r.Serve(t, r.socket)
	tab.Shows("#ptt", "Hold to talk")
	r.holds(0)
	tab.Space(false)

	t.Log("a page that is hidden")
	tab.Touch("#ptt", "")
	r.holds(1)
	front := b.Open(t, r.link, phone)
	r.holds(0)

	t.Log("a page that is closed")
	front.Touch("#ptt", "Hold to talk")
	r.holds(1)
	front.Close()
	r.holds(0)

	r.stop()
	tab.Shows("#offline", "Not connected")
}

func testAlerts(t *testing.T, b *browser.Browser) {
	r, tab := onPhone(t, b)
	tab.Tap("#sos", "")
	tab.Shows("#sheet", "Raise an alert")
	tab.Screenshot("phone emergency")
	// The page's animations stand still, so that the tap is short however busy the machine is.
	tab.AnimationRate(0)
	tab.Tap("#sheet button", "Raise an alert")
	tab.Shows("#notice", "Keep the button held")
	tab.Await("document.getAnimations().length === 0")
	tab.Touch("#sheet button", "Emergency call in crew")
	tab.Await("window.fill = document.getAnimations()[0], !!fill")
	s := fakeradio.Busy()
	s.Status.Groups[1].Addressed = true
	r.set(s, api.Event{Kind: api.EventSelected, Group: fakeradio.Medic})
	tab.Shows("#sheet", "Emergency call in medics")
	tab.Await("!fill.finish()")
	tab.Shows("#notice", "the button changed")
	tab.Lift()
	r.set(fakeradio.Busy(), api.Event{Kind: api.EventSelected, Group: fakeradio.Crew})
	tab.AnimationRate(10)
	tab.Touch("#sheet button", "Emergency call in crew")
	r.told(api.Command{Action: api.GroupEmergency, Group: string(fakeradio.Crew)})
	tab.Lift()
	if told := r.State().Commands; len(told) != 1 {
		t.Errorf("a tap did something: %v", told)
	}
	r.Change(func(s *state) { s.Refusal = api.Errorf(api.Forbidden, "alerts are not allowed") })
	tab.Tap("#sos", "")
	tab.Touch("#sheet button", "Raise an alert")
	tab.Shows("#sheet #notice", "Alerts are not allowed")
	tab.Lift()
	r.Change(func(s *state) { s.Refusal = nil })
	tab.Touch("#sheet button", "Raise an alert")
	r.told(api.Command{Action: api.AlertRaise})
	tab.Lift()

	s = fakeradio.Busy()
	s.Status.Groups[0].CallType, s.Status.Alarm = api.Emergency, true
	s.Status.Alerts = []api.Alert{
		{User: fakeradio.Bob, Group: fakeradio.Crew, Position: &api.Position{Latitude: 48.1, Longitude: 11.5}},
		{User: fakeradio.Alice, Group: fakeradio.Crew, AcknowledgedBy: []monp.UserID{fakeradio.Cy}},
	}
	r.set(s, api.Event{Kind: api.EventAlert, Group: fakeradio.Crew, User: fakeradio.Bob})
	tab.Shows(".banner", "bob needs help")
	tab.Shows(".banner", "Acknowledged by cy")
	tab.Screenshot("phone alerts")
	tab.Tap(".banner button", "Silence")
	r.told(api.Command{Action: api.AlertSilence})
	tab.Touch(".banner button", "Hold to cancel")
	r.told(api.Command{Action: api.AlertCancel, Group: string(fakeradio.Crew)})
	tab.Lift()

	s = fakeradio.Busy()
	s.Status.Private = []api.PrivateStatus{{Peer: fakeradio.Cy, Call: api.Call{State: api.PrivatePending, Ringing: true}}}
	s.Status.Health = []api.Warning{api.NewWarning(api.WarnPowerSave, "wlan0 saves power")}
	r.set(s, api.Event{Kind: api.EventCallIncoming, Peer: fakeradio.Cy, User: fakeradio.Cy, CallType: api.Private})
	tab.Shows(".banner", "wlan0 saves power")
	tab.Screenshot("phone ringing")
	tab.Tap(".banner button", "Accept")
	r.told(api.Command{Action: api.PrivateAccept})
}

func testBoard(t *testing.T, b *browser.Browser) {
	status := fakeradio.BusyServer()
	// The team is astride the date line, with Alice to the north-east of Bob.
	status.Users[0].Position = &api.Position{Latitude: -16.797, Longitude: -179.998, Accuracy: new(40.0), Time: time.Now()}
	status.Users[1].Position = &api.Position{Latitude: -16.8, Longitude: 179.998}
	status.Alerts[0].Position = &api.Position{Latitude: -16.802, Longitude: 179.9995}
	server, socket := fakeradio.NewServer(status), fakeradio.Socket(t)
	server.Serve(t, socket)
	r := start(t, server.Radio, socket, Options{}, pttLease)
	tab := b.Open(t, r.link, desktop)
	tab.Shows(".banner", "cy needs help")
	tab.Shows("#users li:first-child", "Alert, not registered")
	tab.Shows("#calls", "bob is talking")
	tab.Shows("#services", "2 of 3 registered")
	server.Emit(api.Event{Time: time.Now(), Kind: api.EventRegistered, User: fakeradio.Alice})
	tab.Shows(".log", "alice registered")
	// She is 426 m east and 334 m north of him.
	tab.Await(`((a, b) => a.x > b.x && Math.abs((a.x - b.x) / (b.y - a.y) - 426 / 334) < 0.02)(
		...["info", "good"].map(tone => document.querySelector("#plot ." + tone + " .dot").getBBox()))`)
	tab.Screenshot("desktop board")
	tab.Resize(phone)
	tab.Shows("#plot text", "alice")
	tab.Screenshot("phone board")

	tab.Type("#filter", "medics")
	tab.Await(`document.querySelectorAll("#users li").length === 1`)
	tab.Tap("#users .plain", "")
	r.told(api.Command{Action: api.PositionRequest, User: string(fakeradio.Bob)})
	tab.Tap("#users .row", "bob")
	tab.Shows("#plot .focused", "bob")
	tab.AnimationRate(10)
	tab.Touch(".banner button", "Hold to cancel")
	r.told(api.Command{Action: api.AlertCancel, User: string(fakeradio.Cy)})
}

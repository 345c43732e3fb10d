package console

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/testrig/fakeradio"
)

func modelOf(t *testing.T, s state) (*model, *fakeradio.Radio) {
	radio := fakeradio.New()
	m := newModel(t.Context(), radio)
	m.Update(snapshot{time.Now(), s.Status, s.Peers, s.Texts})
	return m, radio
}

// typeKeys presses each key, and waits for what it sets off.
func typeKeys(m *model, keys string) {
	named := map[rune]rune{'⏎': tea.KeyEnter, '⇥': tea.KeyTab, '↑': tea.KeyUp, '↓': tea.KeyDown, '⌫': tea.KeyBackspace, '⎋': tea.KeyEscape}
	for _, r := range keys {
		key := tea.KeyPressMsg{Code: r, Text: string(r)}
		if code, ok := named[r]; ok {
			key = tea.KeyPressMsg{Code: code}
		}
		_, cmd := m.Update(key)
		carryOut(m, cmd)
	}
}

func carryOut(m *model, cmd tea.Cmd) {
	if cmd == nil {
		return
	}
	switch msg := cmd().(type) {
	case tea.BatchMsg:
		for _, part := range msg {
			carryOut(m, part)
		}
	default:
		m.Update(msg)
	}
}

// crowded has more of everything than fits, with long and wide names.
func crowded() state {
	s := fakeradio.Hostile()
	long := strings.Repeat("救助隊 ", 40)
	s.Status.Groups[0].State = "S6"
	s.Status.Groups[1].Name, s.Status.Groups[1].Ringing = long, true
	s.Status.Groups = append(s.Status.Groups, slices.Repeat(s.Status.Groups[1:], 30)...)
	s.Status.Alerts, s.Status.Alarm = slices.Repeat(s.Status.Alerts, 9), true
	s.Status.Warnings = append(s.Status.Warnings, long)
	s.Status.Audio.SpeakerDB, s.Status.Audio.MicrophoneDB = 6, -200
	s.Texts[1].Text = long
	s.Peers, s.Texts = slices.Repeat(s.Peers, 40), slices.Repeat(s.Texts, 5)
	return s
}

func TestEveryScreenFitsAndStaysText(t *testing.T) {
	for name, s := range map[string]state{"empty": {}, "busy": fakeradio.Busy(), "left": fakeradio.Left(), "network": fakeradio.NetworkOnly(), "overheard": fakeradio.Overheard(), "crowded": crowded()} {
		for _, size := range []tea.WindowSizeMsg{{Width: 80, Height: 24}, {Width: 60, Height: 20}, {Width: 201, Height: 61}, {Width: 20, Height: 2}, {}} {
			for _, keys := range []string{"", "?", "e", "eo", "n⇥", "f↓", "p↓⇥", "t⇥⇥↑↑" + strings.Repeat("long ", 50)} {
				m, _ := modelOf(t, s)
				m.Update(size)
				m.Update(api.Event{Kind: api.EventText, User: fakeradio.Attack, Text: fakeradio.Attack})
				typeKeys(m, keys)
				m.status.Alarm = s.Status.Alarm // as after another alert
				m.Update(refused{fmt.Errorf("%s", strings.Repeat(fakeradio.Attack, 9))})

				lines := m.lines()
				if len(lines) > max(1, size.Height) || size.Width >= minWidth && len(lines) != size.Height {
					t.Errorf("%s, %v, %.5q: %d lines", name, size, keys, len(lines))
				}
				for _, line := range lines {
					text := styles.ReplaceAllString(line, "")
					if ansi.StringWidth(line) > max(1, size.Width) && size.Width > 0 || printable.Line(text) != text {
						t.Errorf("%s, %v, %.5q: %q", name, size, keys, text)
					}
				}
			}
		}
	}
}

var styles = regexp.MustCompile("\x1b\\[[0-9;]*m")

func TestTheNetworkIsShownAndAnAbsentLinkIsNoFault(t *testing.T) {
	m, _ := modelOf(t, fakeradio.NetworkOnly())
	m.Update(tea.WindowSizeMsg{Width: 80, Height: 24})
	expect := func(wants ...string) {
		t.Helper()
		screen := ansi.Strip(strings.Join(m.lines(), "\n"))
		for _, want := range wants {
			if !strings.Contains(screen, want) || strings.Contains(screen, "LINK DOWN") == (m.status.Interface == "") {
				t.Errorf("no %q, or the wrong link, in\n%s", want, screen)
			}
		}
	}
	expect("● registered", "via network", "not affiliated")
	m.status.Interface, m.status.Network.State, m.status.Groups[1].Via = "wlan0", api.NetworkConnecting, api.ViaDirect
	expect("CONNECTING", "via direct", "sip:alice@example.org")
}

func TestAliasesAndAmbientListeningAreShown(t *testing.T) {
	m, _ := modelOf(t, fakeradio.Overheard())
	screen := ansi.Strip(strings.Join(m.lines(), "\n"))
	for _, want := range []string{"alice as medic", "bob (chief) is talking at 48.10000, 11.50000", "AMBIENT", "cy hears your microphone"} {
		if !strings.Contains(screen, want) {
			t.Errorf("no %q in\n%s", want, screen)
		}
	}
}

func TestStatesAreShownInWords(t *testing.T) {
	m, _ := modelOf(t, fakeradio.EveryState())
	m.Update(tea.WindowSizeMsg{Width: 120, Height: 60})
	screen := ansi.Strip(strings.Join(m.lines(), "\n"))
	for _, want := range []string{"idle", "calling", "in call", "ringing", "left"} {
		if !strings.Contains(screen, want) {
			t.Errorf("no %q in\n%s", want, screen)
		}
	}
	if code := fakeradio.StateCode.FindString(screen); code != "" {
		t.Errorf("%q in\n%s", code, screen)
	}
}

func TestAlertsHideNeitherCallsNorFaults(t *testing.T) {
	m, _ := modelOf(t, crowded())
	banners := ansi.Strip(strings.Join(m.banners(), "\n"))
	for _, want := range []string{"ALERT", "+8 more", "RINGING", "not listening", "WARNING"} {
		if !strings.Contains(banners, want) {
			t.Errorf("no %s in\n%s", want, banners)
		}
	}
}

func TestKeysActOnTheRightCall(t *testing.T) {
	private := func(c api.Call) func(*api.Status) {
		return func(s *api.Status) { s.Private = []api.PrivateStatus{{Peer: fakeradio.Bob, Call: c}} }
	}
	overheard := func(s *api.Status) { *s = fakeradio.Overheard().Status }
	asIs, medics := func(*api.Status) {}, string(fakeradio.Medic)
	for _, c := range []struct {
		given func(*api.Status)
		keys  string
		want  api.Command
	}{
		{asIs, "92", api.Command{Action: api.GroupSelect, Group: medics}},
		{asIs, "ah", api.Command{Action: api.GroupLeave}},
		{asIs, "eec", api.Command{Action: api.GroupEmergency}},
		{asIs, "e⎋c", api.Command{Action: api.GroupCall}},
		{asIs, "m", api.Command{Action: api.GroupMute}},
		{asIs, "-", api.Command{Action: api.Volume, Percent: new(90)}},
		{asIs, "pdee⌫⌫an⇥⇥⇥⏎", api.Command{Action: api.PrivateCall, User: "dan", Emergency: true}},
		{asIs, "pcy⏎", api.Command{Action: api.PrivateCall, User: string(fakeradio.Cy)}},
		{private(api.Call{State: "S4"}), "ec", api.Command{Action: api.PrivateEmergency}},
		{private(api.Call{State: "S2"}), "h", api.Command{Action: api.PrivateHangUp}},
		{private(api.Call{State: "S1"}), "h", api.Command{Action: api.GroupLeave}},
		{private(api.Call{State: "S5", Ringing: true}), "a", api.Command{Action: api.PrivateAccept}},
		{private(api.Call{State: "S5", Ringing: true}), "ec", api.Command{Action: api.GroupEmergency}},
		{func(s *api.Status) { s.Groups[1].Ringing = true }, "r", api.Command{Action: api.GroupReject, Group: medics}},
		{func(s *api.Status) { s.Private = []api.PrivateStatus{{Duplex: true, Call: api.Call{State: "S4"}}} }, "ra", api.Command{Action: api.PrivateAccept}},
		{func(s *api.Status) {
			private(api.Call{State: "S4"})(s)
			s.Alerts = []api.Alert{{User: s.User}}
		}, "ra", api.Command{Action: api.PrivateAccept}},
		{asIs, "pdee, cy⏎", api.Command{Action: api.PrivateCall, User: "dee", Users: []string{string(fakeradio.Cy)}}},
		{asIs, "ndee,eve⏎", api.Command{Action: api.PrivateRequest, User: "dee", To: "eve"}},
		{asIs, "n⇥dee⏎", api.Command{Action: api.PrivateCall, User: "dee", Force: true}},
		{asIs, "n⇥⇥dee,e⏎⌫⌫⏎", api.Command{Action: api.AmbientListen, User: "dee"}},
		{asIs, "n⇥⇥⇥⏎", api.Command{Action: api.AmbientSend, User: string(fakeradio.Bob)}},
		{asIs, "f⏎medic⏎", api.Command{Action: api.AliasActivate, Alias: "medic"}},
		{overheard, "f↓⇥⇥⏎", api.Command{Action: api.AliasActivate, Alias: string(fakeradio.Chief), TakeOver: true}},
		{overheard, "h", api.Command{Action: api.PrivateHangUp}},
		{overheard, "ec", api.Command{Action: api.GroupEmergency}},
		{func(s *api.Status) { s.Alerts = []api.Alert{{User: s.User}, {User: fakeradio.Cy}} }, "eo⏎", api.Command{Action: api.AlertCancel, User: string(fakeradio.Cy)}},
		{asIs, "ex", api.Command{Action: api.AlertCancel}},
	} {
		s := fakeradio.Busy()
		c.given(&s.Status)
		m, radio := modelOf(t, s)
		typeKeys(m, c.keys)
		if got := radio.State().Commands; !reflect.DeepEqual(got, []api.Command{c.want}) {
			t.Errorf("%s: the radio was told %+v, want %+v", c.keys, got, c.want)
		}
	}
}

func TestAnyKeySilencesTheSirenAndStillActs(t *testing.T) {
	silence := api.Command{Action: api.AlertSilence}
	for keys, want := range map[string][]api.Command{"z": {silence}, "⎋?": {silence}, "c": {silence, {Action: api.GroupCall}}} {
		s := fakeradio.Busy()
		s.Status.Alarm = true
		m, radio := modelOf(t, s)
		shown := func() bool { return strings.Contains(strings.Join(m.lines(), "\n"), "SIREN") }
		if !shown() {
			t.Error("the siren is not shown")
		}
		typeKeys(m, keys)
		if got := radio.State().Commands; !reflect.DeepEqual(got, want) || shown() {
			t.Errorf("%s: the radio was told %+v, want %+v; the siren is shown: %v", keys, got, want, shown())
		}
	}
}

func TestARepeatingSpaceBarIsOnePress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, radio := modelOf(t, fakeradio.Busy())
		typeKeys(m, " ")
		results := make(chan tea.Msg, 100)
		wait := func(d time.Duration) {
			time.Sleep(d)
			for synctest.Wait(); len(results) > 0; synctest.Wait() {
				m.Update(<-results)
			}
		}
		wait(500 * time.Millisecond)
		for range 60 {
			_, cmd := m.Update(tea.KeyPressMsg{Code: tea.KeySpace, Text: " "})
			go func() { results <- cmd() }()
			if wait(33 * time.Millisecond); !pttDown(radio.State()) || m.ptt.holds != 1 {
				t.Fatal("PTT came up while the bar was held")
			}
		}
		if wait(repeatGap); !pttUp(radio.State()) {
			t.Error("PTT stayed down after the bar was let go")
		}
	})
}

func TestAPressWaitsForTheChoiceOfGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, radio := modelOf(t, fakeradio.Busy())
		_, choose := m.Update(tea.KeyPressMsg{Code: tea.KeyDown})
		_, press := m.Update(tea.KeyPressMsg{Code: tea.KeySpace})
		go press()
		if synctest.Wait(); pttDown(radio.State()) {
			t.Error("PTT went down on the old group")
		}
		choose()
		if synctest.Wait(); !pttDown(radio.State()) {
			t.Error("PTT did not go down")
		}
	})
}

func TestPTTComesUp(t *testing.T) {
	for _, keys := range []string{" ⎋", " t", " p"} {
		m, radio := modelOf(t, fakeradio.Busy())
		typeKeys(m, keys)
		radio.Await(t, "PTT to come up after "+keys, pttUp)
	}
	m, radio := modelOf(t, fakeradio.Busy())
	radio.Change(func(s *state) { s.Refusal = api.Errorf(api.Unavailable, "the link is down") })
	if typeKeys(m, " "); m.ptt.down() || m.notice != "the link is down" {
		t.Errorf("after a refusal: down %v, notice %q", m.ptt.down(), m.notice)
	}
}

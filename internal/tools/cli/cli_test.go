package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/testrig/fakeradio"
)

type state = fakeradio.State

func start(t *testing.T) *fakeradio.Radio {
	t.Helper()
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	radio.Serve(t, socket)
	t.Setenv(socketVariable, socket)
	return radio
}

func run(args ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	root := Command()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&errs)
	status = Execute(root)
	return out.String(), errs.String(), status
}

func mustRun(t *testing.T, line string) string {
	t.Helper()
	stdout, stderr, status := run(strings.Fields(line)...)
	if status != 0 {
		t.Fatalf("%s: status %d: %s", line, status, stderr)
	}
	return stdout
}

func TestCommandsReachTheRadio(t *testing.T) {
	radio := start(t)
	want := map[string]api.Command{
		"group volume 50% medics":                 {Action: api.GroupVolume, Group: "medics", Percent: new(50)},
		"private call bob":                        {Action: api.PrivateCall, User: "bob"},
		"private call bob --manual":               {Action: api.PrivateCall, User: "bob", Manual: true},
		"private call --emergency --no-floor bob": {Action: api.PrivateCall, User: "bob", Emergency: true, NoFloor: true},
		"private call bob cy medic":               {Action: api.PrivateCall, User: "bob", Users: []string{"cy", "medic"}},
		"private call --force --alias medic":      {Action: api.PrivateCall, User: "medic", Force: true, ToAlias: true},
		"private request bob --to cy":             {Action: api.PrivateRequest, User: "bob", To: "cy"},
		"ambient listen bob":                      {Action: api.AmbientListen, User: "bob"},
		"ambient send bob":                        {Action: api.AmbientSend, User: "bob"},
		"alias activate medic --take-over":        {Action: api.AliasActivate, Alias: "medic", TakeOver: true},
		"alias deactivate medic":                  {Action: api.AliasDeactivate, Alias: "medic"},
		"alert cancel crew --user bob":            {Action: api.AlertCancel, Group: "crew", User: "bob"},
		"volume 0":                                {Action: api.Volume, Percent: new(0)},
		"network mode Direct":                     {Action: api.NetworkMode, Mode: api.ModeDirect},
		"replay":                                  {Action: api.Replay, Count: 1},
		"replay 3":                                {Action: api.Replay, Count: 3},
	}
	for action := range strings.FieldsSeq(`ptt/press ptt/release ptt/withdraw ptt/position group/next group/previous
		private/accept private/reject private/hangup private/emergency private/normal alert/silence text/read keys/erase`) {
		want[strings.ReplaceAll(action, "/", " ")] = api.Command{Action: api.Action(action)}
	}
	for action := range strings.FieldsSeq(`group/call group/leave group/accept group/reject group/select group/emergency
		group/peril group/normal group/broadcast group/mute group/unmute group/affiliate group/deaffiliate alert/raise alert/cancel`) {
		want[strings.ReplaceAll(action, "/", " ")] = api.Command{Action: api.Action(action)}
		want[strings.ReplaceAll(action, "/", " ")+" medics"] = api.Command{Action: api.Action(action), Group: "medics"}
	}
	for line, command := range want {
		radio.Change(func(s *state) { s.Commands = nil })
		mustRun(t, line)
		if got := radio.State().Commands; !reflect.DeepEqual(got, []api.Command{command}) {
			t.Errorf("%s: the radio was told %+v", line, got)
		}
	}

	mustRun(t, "text send hello there")
	if out := mustRun(t, "text send --to bob --position --json here"); !strings.Contains(out, `"id":"text-1"`) {
		t.Errorf("text send --json wrote %q", out)
	}
	if got := radio.State().Sent; !reflect.DeepEqual(got, []api.TextRequest{{Text: "hello there"}, {To: "bob", Text: "here", Position: true}}) {
		t.Errorf("sent %+v", got)
	}
}

func TestSayConvertsTheFile(t *testing.T) {
	radio, file := start(t), filepath.Join(t.TempDir(), "tone.wav")
	if out, err := exec.Command("sox", "-n", "-r", "48000", "-c", "2", "-b", "24", file, "synth", "1", "sine", "440").CombinedOutput(); err != nil {
		t.Fatalf("sox: %v: %s", err, out)
	}
	mustRun(t, "say "+file)
	if n := len(radio.State().Said[0]); n < 15900 || n > 16100 {
		t.Errorf("a second became %d samples", n)
	}
}

func TestFailures(t *testing.T) {
	radio := start(t)
	radio.Change(func(s *state) { s.Refusal = api.Errorf(api.Conflict, "no call\nin %s", "\x1b[2J") })
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"group,leave", 1, `mcpttctl: no call\nin \x1b[2J` + "\n"},
		{"--socket," + fakeradio.Socket(t) + ",status", 1, "is not running at"},
		{"say,cli.go", 1, "cli.go: not a WAV file"},
		{"say,absent.wav", 1, "no such file"},
		{"volume,201", 1, "0 to 200"},
		{"volume,+10", 1, "not a volume"},
		{"network,mode,both", 1, "auto, network or direct"},
		{"replay,0", 1, "1 or more"},
		{"group,emergency,", 1, "name is empty"},
		{"text,send,--to=,secret", 1, "name is empty"},
		{"alert,cancel,--user=", 1, "name is empty"},
		{"private,request,bob,--to=", 1, "name is empty"},
		{"private,call,bob,", 1, "name is empty"},
		{"alias,activate,", 1, `needs "alias"`},
		{"position,request,bob", 1, "is a radio's socket"},
		{"ptt", 2, "needs one of: press, release"},
		{"group,cal", 2, `no command "cal"`},
		{"stauts", 2, "status"},
		{"private,call", 2, "usage: mcpttctl private call USER"},
		{"status,--jsno", 2, "unknown flag"},
	} {
		stdout, stderr, status := run(strings.Split(c.args, ",")...)
		if status != c.status || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%s: status %d, output %q, error %q; want %d and %q", c.args, status, stdout, stderr, c.status, c.want)
		}
	}
}

func TestReports(t *testing.T) {
	radio := start(t)
	radio.Change(func(s *state) {
		s.Texts[0].Time = time.Date(2030, 1, 2, 3, 4, 5, 0, time.Local)
		s.Texts[1].Time = s.Texts[0].Time
		s.Peers = s.Peers[1:]
		s.Peers[0].LastHeard = time.Now().Add(-90 * time.Minute)
	})
	for line, want := range map[string]string{
		"status": `sip:alice@example.org on wlan0: link up, published dialect

  GROUP   STATE    CALL   FLOOR           NOTES
* crew    in call  basic  bob is talking  amr-wb, protected, queue: cy
  medics  idle     -      -               muted, volume 80%

Audio      volume 100%, microphone -52 dBFS, speaker -18 dBFS, delay 80 ms
Heard      bob in crew: 2% lost, jitter 3 ms
Datagrams  120 sent, 2400 received, 2 dropped (malformed)
`,
		"peers": `USER                NAME  ADDRESS   GROUP  HEARD
sip:cy@example.org  -     10.0.0.4  crew   1 h ago
`,
		"text list": `TIME                 FROM   TO    STATE             TEXT
2030-01-02 03:04:05  bob    crew  new, protected    At the north gate
2030-01-02 03:04:05  alice  bob   delivered to bob  On my way
`,
		"volume": "100\n",
	} {
		if got := mustRun(t, line); got != want {
			t.Errorf("%s wrote\n%s\nwant\n%s", line, got, want)
		}
	}
	var status api.Status
	if err := json.Unmarshal([]byte(mustRun(t, "status --json")), &status); err != nil || !reflect.DeepEqual(status, radio.State().Status) {
		t.Errorf("status --json: %v: %+v", err, status)
	}
	if commands := radio.State().Commands; commands != nil {
		t.Errorf("looking changed the radio: %+v", commands)
	}
}

func TestStatusSaysWhichGroupsAreNotHeard(t *testing.T) {
	start(t).Change(func(s *state) { *s = fakeradio.Left() })
	const want = `
Left crew: not listening. Press PTT to rejoin.
Left medics: not listening. Select the group to rejoin.

  GROUP   STATE  CALL   FLOOR  NOTES
* crew    left   basic  -      not listening
  medics  left   -      -      not listening, muted, volume 80%
`
	if got := mustRun(t, "status"); !strings.Contains(got, want) {
		t.Errorf("status wrote\n%s\nwant%s", got, want)
	}
}

func TestStatusOfARadioWithNoLink(t *testing.T) {
	start(t).Change(func(s *state) { *s = fakeradio.NetworkOnly() })
	const want = `sip:alice@example.org: network only
Network: registered at tls://10.0.0.9:5061, mode auto

  GROUP   STATE    CALL   FLOOR           NOTES
* crew    in call  basic  bob is talking  via network, amr-wb, protected, queue: cy
  medics  idle     -      -               via network, not affiliated, muted, volume 80%
`
	if got := mustRun(t, "status"); !strings.HasPrefix(got, want) {
		t.Errorf("status wrote\n%s\nwant\n%s", got, want)
	}
}

func TestStatusShowsAliasesAndWhoListens(t *testing.T) {
	start(t).Change(func(s *state) { *s = fakeradio.Overheard() })
	got := mustRun(t, "status") + mustRun(t, "alias list") + mustRun(t, cobra.ShellCompNoDescRequestCmd+" alias deactivate m")
	for _, want := range []string{
		"mode auto, floor control protected, session ready\nAliases: medic\n", "bob (chief) is talking at 48.10000, 11.50000",
		"cy hears your microphone, via network", "medic  activated\nchief  taken over by another user\n", "\nmedic\n:4",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}

func TestStatusShowsNoStateCode(t *testing.T) {
	start(t).Change(func(s *state) { *s = fakeradio.EveryState() })
	if got := mustRun(t, "status"); fakeradio.StateCode.MatchString(got) {
		t.Errorf("status wrote\n%s", got)
	}
}

func TestStatusSaysHowToStopTheSiren(t *testing.T) {
	start(t).Change(func(s *state) { s.Status.Alarm = true })
	if got := mustRun(t, "status"); !strings.Contains(got, "mcpttctl alert silence") {
		t.Errorf("status wrote\n%s", got)
	}
}

func TestWordsFromTheAirStayText(t *testing.T) {
	radio := start(t)
	radio.Change(func(s *state) { *s = fakeradio.Hostile() })
	for _, line := range []string{"status", "status --json", "peers", "peers --json", "text list", "text list --json", "alias list", "metrics"} {
		out := mustRun(t, line)
		if flat := strings.ReplaceAll(out, "\n", ""); printable.Line(flat) != flat || !strings.Contains(out, "owned") || strings.Contains(out, "\n@") {
			t.Errorf("%s wrote %q", line, out)
		}
	}
}

func TestCompletion(t *testing.T) {
	radio := start(t)
	radio.Change(func(s *state) { s.Peers = append(s.Peers, api.Peer{User: "sip:$(reboot)@example.org"}) })
	for args, want := range map[string]string{
		"group,select,":      "crew\nmedics\n",
		"alert,raise,m":      "medics\n",
		"network,mode,n":     "network\n",
		"group,select,crew,": "",
		"group,volume,50,c":  "crew\n",
		"private,call,":      "bob\nsip:cy@example.org\n",
		"text,send,--to,b":   "bob\n",
		"--socket," + fakeradio.Socket(t) + ",group,select,": "",
	} {
		if got, _, _ := run(strings.Split(cobra.ShellCompNoDescRequestCmd+","+args, ",")...); got != want+":4\n" {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
	}
}

// background runs a lasting command, and returns its lines and its exit status.
func background(ctx context.Context, args ...string) (*bufio.Scanner, <-chan int) {
	r, w := io.Pipe()
	root, status := Command(), make(chan int, 1)
	root.SetArgs(args)
	root.SetContext(ctx)
	root.SetOut(w)
	root.SetErr(io.Discard)
	go func() { status <- Execute(root); w.Close() }()
	return bufio.NewScanner(r), status
}

func TestEvents(t *testing.T) {
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	stop := radio.Serve(t, socket)
	ctx, interrupt := context.WithCancel(t.Context())
	words, wordsStatus := background(ctx, "--socket", socket, "events")
	objects, objectsStatus := background(t.Context(), "--socket", socket, "events", "--json")
	radio.Await(t, "both commands", func(s state) bool { return s.Subscribers == 2 })

	radio.Emit(api.Event{Time: time.Date(2030, 1, 2, 3, 4, 5, 0, time.Local), Kind: api.EventText, Group: fakeradio.Crew, User: fakeradio.Bob, Text: "a\nb"})
	if words.Scan(); words.Text() != `03:04:05.000  crew        text            bob wrote “a\nb”` {
		t.Errorf("got %q", words.Text())
	}
	if objects.Scan(); !strings.HasSuffix(objects.Text(), `"event":"text","group":"sip:crew@example.org","user":"sip:bob@example.org","text":"a\nb"}`) {
		t.Errorf("got %q", objects.Text())
	}
	if interrupt(); <-wordsStatus != 0 {
		t.Error("an interrupt is the normal end, but the command failed")
	}
	if stop(); <-objectsStatus != exitFailed {
		t.Error("the radio stopped, and the command did not fail")
	}
}

func TestHoldEndsWithTheCommand(t *testing.T) {
	radio := start(t)
	lines, status := background(t.Context(), "ptt", "hold")
	radio.Await(t, "PTT to go down", func(s state) bool { return s.Holds == 1 })
	radio.Emit(api.Event{Kind: api.EventFloorGranted})
	if lines.Scan(); !strings.HasSuffix(lines.Text(), "go ahead") {
		t.Errorf("got %q", lines.Text())
	}
	if err := syscall.Kill(os.Getpid(), syscall.SIGINT); err != nil || <-status != 0 {
		t.Errorf("the command did not end well on SIGINT: %v", err)
	}
	radio.Await(t, "PTT to come up", func(s state) bool { return s.Holds == 0 })
}

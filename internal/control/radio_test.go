package control_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/textproto"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/control"
	"mcpttd/internal/control/client"
	"mcpttd/internal/testrig/fakeradio"
)

type state = fakeradio.State

func start(t *testing.T) (*fakeradio.Radio, *client.Client, string) {
	t.Helper()
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	radio.Serve(t, socket)
	return radio, client.New(socket), socket
}

func dial(t *testing.T, socket string) net.Conn {
	t.Helper()
	c, err := net.Dial("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func send(t *testing.T, socket, request string) net.Conn {
	t.Helper()
	c := dial(t, socket)
	if _, err := io.WriteString(c, request); err != nil {
		t.Fatal(err)
	}
	return c
}

func statusLine(c net.Conn) string {
	line, _ := bufio.NewReader(c).ReadString('\n')
	return strings.TrimSpace(line)
}

// curl returns the body and then the status code.
func curl(t *testing.T, socket, path string, args ...string) string {
	t.Helper()
	args = append(args, "-sS", "--noproxy", "*", "-w", "%{http_code}", "--unix-socket", socket, "http://radio"+path)
	out, err := exec.Command("curl", args...).CombinedOutput()
	if err != nil {
		t.Fatalf("curl %q: %v: %s", args, err, out)
	}
	return string(out)
}

func wantRefusal(t *testing.T, err error, code api.ErrorCode) {
	t.Helper()
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Code != code {
		t.Errorf("got %v, want a refusal as %s", err, code)
	}
}

func TestCurl(t *testing.T) {
	radio, _, socket := start(t)
	for _, c := range []struct{ path, body, want string }{
		{"/v1/ptt/press", "", "{}\n200"},
		{"/v1/private/call", `{"user": "bob", "no_floor": true}`, "{}\n200"},
		{"/v1/volume", `{"percent": 0}`, "{}\n200"},
		{"/v1/volume", "", `volume needs \"percent\""}` + "\n400"},
		{"/v1/volume", `{"percent": 201}`, "not 201\"}\n400"},
		{"/v1/volume", `{"percent": "9"}`, "cannot be a JSON string\"}\n400"},
		{"/v1/network/mode", "", `network/mode needs \"mode\""}` + "\n400"},
		{"/v1/network/mode", `{"mode": "both"}`, `auto, network or direct, not \"both\""}` + "\n400"},
		{"/v1/group/affiliate", `{"mode": "auto"}`, `does not take \"mode\""}` + "\n400"},
		{"/v1/replay", `{"count": -1}`, "not -1\"}\n400"},
		{"/v1/ptt/press", `{"group": "medics"}`, `does not take \"group\""}` + "\n400"},
		{"/v1/texts", `{"text": "private", "to": ""}`, "selected group\"}\n400"},
		{"/v1/group/select", `{"group": ""}`, "selected group\"}\n400"},
		{"/v1/ptt/hold", `{"group": "medics"}`, `unknown field \"group\""}` + "\n400"},
		{"/v1/group/call", `{"gruop": "medics"}`, `unknown field \"gruop\""}` + "\n400"},
		{"/v1/group/call", `{} {}`, "more follows the first\"}\n400"},
		{"/v1/group/call", `group=medics`, "\n400"},
		{"/v1/group/call?group=medics", "", "not in the URL\"}\n400"},
		{"/v1/texts", `{"text": "x", "group": "crew", "to": "bob"}`, "not to both\"}\n400"},
		{"/v1/say", "this is no sound at all", "ffmpeg -i FILE -ar 16000 converted.wav\"}\n400"},
		{"/v1/status", "", "takes GET\"}\n405"},
		{"/v1/launch", "", `{"code":"not-found","error":"no such route: /v1/launch"}` + "\n404"},
	} {
		if got := curl(t, socket, c.path, "-d", c.body); !strings.HasSuffix(got, c.want) {
			t.Errorf("%s %s: got %q, want it to end in %q", c.path, c.body, got, c.want)
		}
	}
	want := []api.Command{{Action: api.PTTPress}, {Action: api.PrivateCall, User: "bob", NoFloor: true}, {Action: api.Volume, Percent: new(0)}}
	if got := radio.State().Commands; !reflect.DeepEqual(got, want) {
		t.Errorf("the radio was told %+v", got)
	}
	radio.Change(func(s *state) { s.Peers = nil })
	if got := curl(t, socket, "/v1/peers"); got != "[]\n200" {
		t.Errorf("no peers: %q", got)
	}
}

func TestRefusalsKeepTheirClass(t *testing.T) {
	radio, c, socket := start(t)
	for code, status := range map[api.ErrorCode]string{
		api.Invalid: "400", api.Forbidden: "403", api.NotFound: "404", api.Conflict: "409", api.Unavailable: "503",
	} {
		radio.Change(func(s *state) { s.Refusal = api.Errorf(code, "no") })
		wantRefusal(t, c.Do(t.Context(), api.Command{Action: api.GroupCall}), code)
		wantRefusal(t, c.Hold(t.Context()), code)
		wantRefusal(t, c.Say(t.Context(), make([]int16, 32000)), code)
		if got := curl(t, socket, "/v1/group/call", "-XPOST"); !strings.HasSuffix(got, status) {
			t.Errorf("%s: %s", code, got)
		}
	}
}

func TestRepliesFitTheDescription(t *testing.T) {
	radio, _, socket := start(t)
	radio.Change(func(s *state) { *s = fakeradio.Hostile() })
	get := func(path string) []byte { return []byte(strings.TrimSuffix(curl(t, socket, path), "200")) }
	doc, err := openapi3.NewLoader().LoadFromData(get("/v1/openapi.json"))
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{"/v1/status", "/v1/peers", "/v1/texts"} {
		var body any
		if err := json.Unmarshal(get(path), &body); err != nil {
			t.Fatal(err)
		}
		schema := doc.Paths.Find(path).Get.Responses.Status(http.StatusOK).Value.Content.Get("application/json").Schema.Value
		if err := schema.VisitJSON(body); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestPTTComesUpWithTheConnection(t *testing.T) {
	radio, c, socket := start(t)
	ctx, release := context.WithCancel(t.Context())
	if err := c.Hold(ctx); err != nil || radio.State().Holds != 1 {
		t.Fatalf("%v, with %d holds", err, radio.State().Holds)
	}
	release()
	radio.Await(t, "PTT to come up", func(s state) bool { return s.Holds == 0 })

	chatty := send(t, socket, "POST /v1/ptt/hold HTTP/1.1\r\nHost: x\r\n\r\n\n")
	if line := statusLine(chatty); line != "HTTP/1.1 200 OK" {
		t.Fatal(line)
	}
	fmt.Fprint(chatty, "stray bytes")
	chatty.Close()
	radio.Await(t, "PTT to come up after stray bytes", func(s state) bool { return s.Holds == 0 })
}

// The server's time limits must not end a hold or a stream, and must end a request that never finishes.
func TestOnlyLastingRequestsOutliveTheTimeouts(t *testing.T) {
	t.Parallel()
	radio, c, socket := start(t)
	events, err := c.Events(t.Context())
	if err := errors.Join(err, c.Hold(t.Context())); err != nil {
		t.Fatal(err)
	}
	unfinished := []net.Conn{dial(t, socket), send(t, socket, "GET /v1/sta"), send(t, socket, "POST /v1/texts HTTP/1.1\r\nContent-Length: 9\r\n\r\n{")}
	for _, c := range unfinished {
		if _, err := io.ReadAll(c); err != nil {
			t.Error(err)
		}
	}
	radio.Emit(api.Event{Kind: api.EventReloaded})
	if e, s := <-events, radio.State(); e.Kind != api.EventReloaded || s.Holds != 1 {
		t.Errorf("event %q, %d holds", e.Kind, s.Holds)
	}
}

func TestSay(t *testing.T) {
	radio, c, _ := start(t)
	clip := slices.Repeat([]int16{1, -2, 3}, int(api.MaxSpeech.Seconds())*audio.SampleRate/3)
	if err := c.Say(t.Context(), clip); err != nil || !slices.Equal(radio.State().Said[0], clip) {
		t.Fatalf("the longest clip did not arrive whole: %v", err)
	}
	wantRefusal(t, c.Say(t.Context(), append(clip, 0)), api.Invalid)
	wantRefusal(t, c.Say(t.Context(), nil), api.Invalid)

	radio.Change(func(s *state) { s.Endless = true })
	ctx, giveUp := context.WithCancel(t.Context())
	said := make(chan error)
	go func() { said <- c.Say(ctx, clip[:320]) }()
	radio.Await(t, "the clip", func(s state) bool { return s.Says == 1 })
	wantRefusal(t, c.Say(t.Context(), clip), api.Conflict)
	giveUp()
	if err := <-said; !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	radio.Await(t, "the clip to stop with its client", func(s state) bool { return s.Says == 0 })
}

func TestSayRefusesALongFileThatIsSmall(t *testing.T) {
	radio, _, socket := start(t)
	file := filepath.Join(t.TempDir(), "long.wav")
	if out, err := exec.Command("sox", "-n", "-r", "16000", "-b", "8", file, "trim", "0", "241").CombinedOutput(); err != nil {
		t.Fatalf("sox: %v: %s", err, out)
	}
	for _, framing := range []string{"Expect: 100-continue", "Transfer-Encoding: chunked"} {
		if got := curl(t, socket, "/v1/say", "-H", framing, "--data-binary", "@"+file); !strings.HasSuffix(got, "longer than 4m0s\"}\n400") {
			t.Errorf("%s: %s", framing, got)
		}
	}
	if radio.State().Said != nil {
		t.Error("it was sent")
	}
}

func TestAClientThatHasClosedItsSendingSideIsAnswered(t *testing.T) {
	_, _, socket := start(t)
	c := send(t, socket, "GET /v1/status HTTP/1.0\r\n\r\n")
	if err := c.(*net.UnixConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	if line := statusLine(c); line != "HTTP/1.1 200 OK" {
		t.Error(line)
	}
}

// Left to itself, net/http would answer each of these otherwise.
func TestWholeReplies(t *testing.T) {
	_, _, socket := start(t)
	padded := func(size int) string {
		const head = "GET /v1/peers HTTP/1.1\r\nHost: x\r\nX: "
		return head + strings.Repeat("x", size-len(head)-len("\r\n\r\n"))
	}
	for request, want := range map[string]string{
		"GET //v1/status HTTP/1.1":  `^HTTP/1.1 404 .*"not-found"`,
		"OPTIONS * HTTP/1.1":        `^HTTP/1.1 404 .*"not-found"`,
		"HEAD /v1/events HTTP/1.1":  `^HTTP/1.1 405 .*Allow: GET\r`,
		"DELETE /v1/texts HTTP/1.1": `^HTTP/1.1 405 .*Allow: GET, POST\r.*"invalid"`,
		padded(8 << 10):             `^HTTP/1.1 200 .*Connection: close\r`,
		padded(8<<10 + 1):           `^HTTP/1.1 431 .*"invalid".*8 KiB`,
		"nonsense":                  `^HTTP/1.1 400 .*application/json.*"invalid"`,
		"GET /v1/peers HTTP/1.1\r\nHost: /run/mcpttd/control.sock": `^HTTP/1.1 200 `,
	} {
		got, err := io.ReadAll(send(t, socket, request+"\r\n\r\n"))
		if err != nil || !regexp.MustCompile("(?s)"+want).Match(got) {
			t.Errorf("%.40q: got %q, %v; want %s", request, got, err, want)
		}
	}
	stream := textproto.NewReader(bufio.NewReader(send(t, socket, "GET /v1/events HTTP/1.1\r\n\r\n")))
	_, _ = stream.ReadLine()
	if header, err := stream.ReadMIMEHeader(); err != nil || header.Get("Transfer-Encoding") != "" {
		t.Errorf("the events are not plain lines: %v, %v", header, err)
	}
}

func TestOversizedRequests(t *testing.T) {
	radio, _, socket := start(t)
	chunk := `{"text":"` + strings.Repeat("a", 40000)
	for request, want := range map[string]string{
		"POST /v1/texts HTTP/1.1\r\nHost: x\r\nContent-Length: 40000\r\n\r\n":                                              "413",
		"POST /v1/say HTTP/1.1\r\nHost: x\r\nContent-Length: 1000000000\r\n\r\n":                                           "413",
		fmt.Sprintf("POST /v1/texts HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s", len(chunk), chunk): "413",
		"GET /v1/status HTTP/1.1\r\nHost: x\r\nX: " + chunk:                                                                "431",
		"\x00\x01\x02\r\n\r\n": "400",
	} {
		if line := statusLine(send(t, socket, request)); !strings.Contains(line, want) {
			t.Errorf("%.40q: got %q, want %s", request, line, want)
		}
	}
	if s := radio.State(); s.Sent != nil || s.Said != nil {
		t.Error("the radio acted on a refused request")
	}
}

func TestStalledReaderHarmsNobody(t *testing.T) {
	radio, c, socket := start(t)
	send(t, socket, "GET /v1/events HTTP/1.1\r\nHost: x\r\n\r\n")
	events, err := c.Events(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	radio.Await(t, "both subscribers", func(s state) bool { return s.Subscribers == 2 })
	for i := 1; radio.State().Subscribers == 2; i++ {
		radio.Emit(api.Event{Kind: api.EventText, Position: i, Text: strings.Repeat("x", 2000)})
		if e := <-events; e.Position != i {
			t.Fatalf("event %d arrived as %d", i, e.Position)
		}
	}
}

func TestCrowdsShutNobodyOut(t *testing.T) {
	radio, c, socket := start(t)
	events, err := c.Events(t.Context())
	if err := errors.Join(err, c.Hold(t.Context())); err != nil {
		t.Fatal(err)
	}
	for err == nil {
		_, err = c.Events(t.Context())
	}
	wantRefusal(t, err, api.Unavailable)
	for err = nil; err == nil; {
		err = c.Hold(t.Context())
	}
	wantRefusal(t, err, api.Unavailable)

	first := dial(t, socket)
	for range 50 {
		dial(t, socket)
		send(t, socket, "GET /v1/sta")
		send(t, socket, "POST /v1/texts HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{")
	}
	if line := statusLine(send(t, socket, "POST /v1/alert/raise HTTP/1.1\r\nHost: x\r\n\r\n")); line != "HTTP/1.1 200 OK" {
		t.Errorf("an alert amid the crowd: %q", line)
	}
	if _, err := io.ReadAll(first); err != nil {
		t.Errorf("the idlest connection was not closed: %v", err)
	}
	radio.Emit(api.Event{Kind: api.EventReloaded})
	if e, s := <-events, radio.State(); e.Kind != api.EventReloaded || s.Holds != 8 || s.Subscribers != 32 {
		t.Errorf("after the crowd: event %q, %d holds, %d subscribers", e.Kind, s.Holds, s.Subscribers)
	}
}

func TestConcurrentClients(t *testing.T) {
	radio, c, _ := start(t)
	var wg sync.WaitGroup
	for range 40 {
		wg.Go(func() {
			if err := c.Do(t.Context(), api.Command{Action: api.GroupNext}); err != nil {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); len(radio.State().Commands) != 40 {
		t.Errorf("%d of 40 commands arrived", len(radio.State().Commands))
	}
}

func TestStoppingEndsEverything(t *testing.T) {
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	stop, c := radio.Serve(t, socket), client.New(socket)
	events, err := c.Events(t.Context())
	if err := errors.Join(err, c.Hold(t.Context())); err != nil {
		t.Fatal(err)
	}
	dial(t, socket)
	radio.Emit(api.Event{Kind: api.EventCallEnded})
	stop()
	if e := <-events; e.Kind != api.EventCallEnded {
		t.Errorf("the last event was lost: %+v", e)
	}
	if _, open := <-events; open {
		t.Error("the events go on")
	}
	radio.Await(t, "PTT to come up", func(s state) bool { return s.Holds == 0 })
	if _, err := c.Status(t.Context()); !errors.Is(err, client.ErrNotRunning) {
		t.Error(err)
	}
}

func TestMetrics(t *testing.T) {
	radio, c, _ := start(t)
	radio.Change(func(s *state) { *s = fakeradio.Hostile() })
	text, err := c.Metrics(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(bytes.NewReader(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	for _, name := range []string{"mcpttd_link_up", "mcpttd_alerts", "go_goroutines", "process_resident_memory_bytes", "process_open_fds"} {
		if m := families[name].GetMetric(); len(m) != 1 || m[0].GetGauge().GetValue() < 1 {
			t.Errorf("%s: %v", name, m)
		}
	}
	drops := families["mcpttd_datagrams_dropped_total"].GetMetric()
	if len(drops) != reflect.TypeFor[api.Drops]().NumField() || drops[0].GetCounter().GetValue() != 2 {
		t.Errorf("drops: %v", drops)
	}
	if n := len(families["mcpttd_burst_lost_packets"].GetMetric()); n != 1 {
		t.Errorf("one user with two SSRCs has %d series", n)
	}
	if bytes.ContainsAny(text, "\x1b\u009b\u202e") {
		t.Errorf("a peer's escapes got through:\n%q", text)
	}
}

func TestMetricsAddressServesNothingElse(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	radio, served := fakeradio.New(), make(chan error)
	ctx, stop := context.WithCancel(t.Context())
	go func() { served <- control.ServeMetrics(ctx, l, radio, slog.Default()) }()
	for request, want := range map[string]string{
		"GET /metrics": "200", "POST /metrics": "405", "GET /v1/status": "404", "POST /v1/ptt/press": "404", "GET /metrics/../v1/texts": "404",
	} {
		c, err := net.DialTimeout("tcp", l.Addr().String(), time.Minute)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintf(c, "%s HTTP/1.1\r\nHost: x\r\n\r\n", request)
		if line := statusLine(c); !strings.Contains(line, want) {
			t.Errorf("%s: got %q, want %s", request, line, want)
		}
		c.Close()
	}
	stop()
	if err := <-served; err != nil {
		t.Error(err)
	}
}

func TestABodyMayBeSavedByAnyEditor(t *testing.T) {
	radio, _, socket := start(t)
	for i, body := range []string{
		"\ufeff{\"text\": \"é\"}\r\n",
		"{\"text\": \"\xe9\"}",
		"\xff\xfe" + strings.Join(strings.Split("{\"text\": \"\xe9\"}", ""), "\x00") + "\x00",
	} {
		reply := statusLine(send(t, socket, fmt.Sprintf("POST /v1/texts HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s", len(body), body)))
		if sent := radio.State().Sent; len(sent) != i+1 || sent[i].Text != "é" {
			t.Fatalf("%q: %s, and the radio sent %+v", body, reply, sent)
		}
	}
}

// reloader answers each command when it is told to.
type reloader struct {
	*fakeradio.Radio
	asked  chan struct{}
	answer chan error
}

func (r reloader) Do(ctx context.Context, _ api.Command) error {
	r.asked <- struct{}{}
	return errors.Join(<-r.answer, ctx.Err())
}

func TestReloadsAreBoundedAndOutliveTheServer(t *testing.T) {
	const limit, request = 8, "POST /v1/reload HTTP/1.1\r\n\r\n"
	radio, socket := reloader{fakeradio.New(), make(chan struct{}, limit+1), make(chan error)}, fakeradio.Socket(t)
	l, err := control.Listen(socket)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- control.Serve(ctx, l, radio, slog.Default()) }()
	var waiting []net.Conn
	for range limit {
		waiting = append(waiting, send(t, socket, request))
		<-radio.asked
	}
	if got := statusLine(send(t, socket, request)); !strings.Contains(got, "503") {
		t.Errorf("one too many got %q", got)
	}
	if stop(); <-served != nil {
		t.Error("the server did not stop cleanly")
	}
	close(radio.answer)
	for _, c := range waiting {
		if got := statusLine(c); !strings.Contains(got, "200") {
			t.Errorf("got %q", got)
		}
	}
}

func TestArgumentsThatCouldMisleadAreRefused(t *testing.T) {
	radio, _, socket := start(t)
	for _, c := range [][3]string{
		{"alert/cancel", `{"user": ""}`, "name is empty"},
		{"private/request", `{"user": "bob", "to": ""}`, "name is empty"},
		{"private/call", `{"user": "bob", "manual": true, "force": true}`, "not both"},
		{"ambient/listen", `{"user": "bob", "users": ["cy"]}`, "does not take"},
	} {
		if got := curl(t, socket, "/v1/"+c[0], "-d", c[1]); !strings.Contains(got, c[2]) || radio.State().Commands != nil {
			t.Errorf("%s %s: got %s", c[0], c[1], got)
		}
	}
}

package control

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

//go:embed openapi.json
var openAPI string

const longWAVBytes = 256 << 10

type server struct {
	radio                api.Radio
	streams, holds, says quota
}

func newServer(radio api.Radio) *server {
	return &server{radio, make(quota, maxStreams), make(quota, maxHolds), make(quota, 1)}
}

func (s *server) routes() router {
	routes := router{
		{http.MethodGet, "/v1/status", answer(s.radio.Status)},
		{http.MethodGet, "/v1/peers", answer(list(s.radio.Peers))},
		{http.MethodGet, "/v1/texts", answer(list(s.radio.Texts))},
		{http.MethodPost, "/v1/texts", s.sendText},
		{http.MethodGet, "/v1/events", s.events},
		{http.MethodPost, "/v1/ptt/hold", s.hold},
		{http.MethodPost, "/v1/say", s.say},
		{http.MethodGet, "/v1/metrics", s.metrics},
		{http.MethodGet, "/metrics", s.metrics},
		{http.MethodGet, "/v1/openapi.json", describe},
	}
	for _, a := range actions {
		routes = append(routes, route{http.MethodPost, "/v1/" + string(a.name), s.command(a)})
	}
	return routes
}

// ask puts one question to the radio.
func ask[T any](r *http.Request, question func(context.Context) (T, error)) (T, error) {
	defer keep(r.Context())()
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	return question(ctx)
}

func answer[T any](question func(context.Context) (T, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		result, err := ask(r, question)
		if err == nil {
			reply(w, http.StatusOK, result)
		}
		return err
	}
}

// list makes an empty list [] and not null.
func list[T any](question func(context.Context) ([]T, error)) func(context.Context) ([]T, error) {
	return func(ctx context.Context) ([]T, error) {
		items, err := question(ctx)
		if items == nil {
			items = []T{}
		}
		return items, err
	}
}

// done is the reply to a command: {}.
type done struct{}

func (s *server) command(a action) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		c := api.Command{Action: a.name}
		if err := readJSON(w, r, &c); err != nil {
			return err
		}
		if err := a.check(c); err != nil {
			return err
		}
		return answer(func(ctx context.Context) (done, error) { return done{}, s.radio.Do(ctx, c) })(w, r)
	}
}

func (s *server) sendText(w http.ResponseWriter, r *http.Request) error {
	var request api.TextRequest
	if err := readJSON(w, r, &request); err != nil {
		return err
	}
	if request.Group != "" && request.To != "" {
		return api.Errorf(api.Invalid, "a text goes to a group or to a user, not to both")
	}
	return answer(func(ctx context.Context) (api.Text, error) { return s.radio.SendText(ctx, request) })(w, r)
}

func limitBody(w http.ResponseWriter, r *http.Request, limit int64) (io.Reader, error) {
	if r.ContentLength > limit {
		return nil, &http.MaxBytesError{Limit: limit}
	}
	return http.MaxBytesReader(w, r.Body, limit), nil
}

// readJSON takes an empty body for {}, and any Content-Type, as curl sends them.
func readJSON(w http.ResponseWriter, r *http.Request, into any) error {
	body, err := limitBody(w, r, maxJSONBytes)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(body)
	if err != nil {
		return badBody(err)
	}
	if text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\ufeff"))); len(text) == 0 {
		return nil
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	err = d.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return api.Errorf(api.Invalid, "%q cannot be a JSON %s", wrong.Field, wrong.Value)
	}
	if err == nil && d.InputOffset() < int64(len(text)) {
		err = errors.New("more follows the first")
	}
	if err != nil {
		return api.Errorf(api.Invalid, "the body must be one JSON object of arguments: %s", strings.TrimPrefix(err.Error(), "json: "))
	}
	return nil
}

func badBody(err error) error {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge
	}
	return api.Errorf(api.Invalid, "%v", err)
}

func (s *server) events(w http.ResponseWriter, r *http.Request) error {
	if !s.streams.take() {
		return api.Errorf(api.Unavailable, "%d clients already follow the events", maxStreams)
	}
	defer s.streams.release()
	defer keep(r.Context())()
	events, err := s.radio.Events(r.Context())
	if err != nil {
		return err
	}
	// Once a client has the header, it misses no event.
	begin(w, http.StatusOK, "application/x-ndjson")
	defer extendWrite(w)
	for stream := http.NewResponseController(w); stream.Flush() == nil; {
		_ = stream.SetWriteDeadline(time.Time{}) // its timer would wake a radio on standby
		event, open := <-events
		extendWrite(w)
		if !open || printable.WriteJSON(w, event) != nil {
			break
		}
	}
	return nil
}

// hold keeps the key down while the connection lasts. It reads the connection
// itself, since net/http stops watching for a close after one stray byte.
func (s *server) hold(w http.ResponseWriter, r *http.Request) error {
	if err := readJSON(w, r, &struct{}{}); err != nil {
		return err
	}
	if !s.holds.take() {
		return api.Errorf(api.Unavailable, "%d clients already hold the key", maxHolds)
	}
	defer s.holds.release()
	defer keep(r.Context())()
	ctx, release := context.WithCancel(r.Context())
	defer release()
	if err := s.radio.Hold(ctx); err != nil {
		return err
	}
	c, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return err
	}
	defer c.Close()
	context.AfterFunc(ctx, func() { c.Close() })
	if _, err := io.WriteString(c, "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nConnection: close\r\n\r\n{}\n"); err == nil {
		_, _ = io.Copy(io.Discard, c) // however it ends, the key comes up
	}
	return nil
}

func (s *server) say(w http.ResponseWriter, r *http.Request) error {
	body, err := limitBody(w, r, maxWAVBytes)
	if err != nil {
		return err
	}
	if !s.says.take() {
		return api.Errorf(api.Conflict, "another file is being said")
	}
	defer s.says.release()
	if r.ContentLength < 0 || r.ContentLength > longWAVBytes {
		// Left to the runtime, megabytes of speech would stay resident for minutes.
		defer func() { go debug.FreeOSMemory() }()
	}
	speech, err := audio.ReadWAV(body)
	if err == nil {
		// Only at the body's end does net/http start to watch for the client leaving.
		_, err = io.Copy(io.Discard, body)
	}
	if err != nil {
		return badBody(err)
	}
	if len(speech) == 0 {
		return api.Errorf(api.Invalid, "the WAV file holds no sound")
	}
	defer keep(r.Context())()
	if err := s.radio.Say(r.Context(), speech); err != nil {
		return err
	}
	reply(w, http.StatusOK, done{})
	return nil
}

func describe(w http.ResponseWriter, _ *http.Request) error {
	begin(w, http.StatusOK, "application/json")
	_, _ = io.WriteString(w, openAPI) // a client that has gone cannot be told
	return nil
}

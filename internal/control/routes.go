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

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/textfile"
)

//go:embed openapi.json
var openAPI []byte

type server struct {
	radio                         api.Radio
	streams, holds, says, reloads quota
}

func newServer(radio api.Radio) *server {
	return &server{radio, make(quota, maxStreams), make(quota, maxHolds), make(quota, 1), make(quota, maxReloads)}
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
func ask[T any](ctx context.Context, x *exchange, question func(context.Context) (T, error)) (T, error) {
	defer x.conn.keep()()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return question(ctx)
}

func answer[T any](question func(context.Context) (T, error)) handler {
	return func(ctx context.Context, x *exchange) error {
		result, err := ask(ctx, x, question)
		if err == nil {
			x.reply(http.StatusOK, result)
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
	return func(ctx context.Context, x *exchange) error {
		c := api.Command{Action: a.name}
		if err := x.readJSON(&c); err != nil {
			return err
		}
		if err := a.check(c); err != nil {
			return err
		}
		if a.name == api.Reload { // it may stop this server, and must still be answered
			if !s.reloads.take() {
				return api.Errorf(api.Unavailable, "%d clients already wait for a reload", maxReloads)
			}
			defer s.reloads.release()
			x.outliveServer()
			ctx = context.WithoutCancel(ctx)
		}
		return answer(func(ctx context.Context) (done, error) { return done{}, s.radio.Do(ctx, c) })(ctx, x)
	}
}

func (s *server) sendText(ctx context.Context, x *exchange) error {
	var request api.TextRequest
	if err := x.readJSON(&request); err != nil {
		return err
	}
	if request.Group != "" && request.To != "" {
		return api.Errorf(api.Invalid, "a text goes to a group or to a user, not to both")
	}
	return answer(func(ctx context.Context) (api.Text, error) { return s.radio.SendText(ctx, request) })(ctx, x)
}

// readJSON takes an empty body for {}, and any Content-Type, as curl sends them.
func (x *exchange) readJSON(into any) error {
	body, err := x.body(maxJSONBytes)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(body)
	if err != nil {
		return badBody(err)
	}
	if text, err = textfile.Decode(text); err != nil {
		return api.Errorf(api.Invalid, "the body must be one JSON object of arguments, and is not text")
	}
	if text = bytes.TrimSpace(text); len(text) == 0 {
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
	return refuseEmptyNames(text)
}

// refuseEmptyNames keeps a script's unset variable from standing for the selected group.
func refuseEmptyNames(object []byte) error {
	var names struct{ Group, To *string }
	if json.Unmarshal(object, &names) == nil && (names.Group != nil && *names.Group == "" || names.To != nil && *names.To == "") {
		return api.Errorf(api.Invalid, "a name is empty; give one, or leave the field out to address the selected group")
	}
	return nil
}

func badBody(err error) error {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge
	}
	return api.Errorf(api.Invalid, "%v", err)
}

func (s *server) events(ctx context.Context, x *exchange) error {
	if !s.streams.take() {
		return api.Errorf(api.Unavailable, "%d clients already follow the events", maxStreams)
	}
	defer s.streams.release()
	defer x.conn.keep()()
	ctx, leave := x.whileConnected(ctx)
	defer leave()
	events, err := s.radio.Events(ctx)
	if err != nil {
		return err
	}
	// Once a client has the header, it misses no event.
	for err = x.begin(http.StatusOK, "application/x-ndjson", nil); err == nil; {
		event, open := <-events
		if !open {
			break
		}
		err = printable.WriteJSON(x, event)
	}
	return nil
}

// hold keeps the key down while the connection lasts.
func (s *server) hold(ctx context.Context, x *exchange) error {
	if err := x.readJSON(&struct{}{}); err != nil {
		return err
	}
	if !s.holds.take() {
		return api.Errorf(api.Unavailable, "%d clients already hold the key", maxHolds)
	}
	defer s.holds.release()
	defer x.conn.keep()()
	ctx, release := x.whileConnected(ctx)
	defer release()
	if err := s.radio.Hold(ctx); err != nil {
		return err
	}
	if x.begin(http.StatusOK, jsonType, []byte("{}\n")) == nil {
		<-ctx.Done()
	}
	return nil
}

func (s *server) say(ctx context.Context, x *exchange) error {
	if !s.says.take() {
		return api.Errorf(api.Conflict, "another file is being said")
	}
	defer s.says.release()
	body, err := x.body(maxWAVBytes)
	if err != nil {
		return err
	}
	// Left to the runtime, megabytes of speech would stay resident for minutes.
	defer func() { go debug.FreeOSMemory() }()
	speech, err := audio.ReadShortWAV(body, x.request.ContentLength, api.MaxSpeech)
	if err != nil {
		return badBody(err)
	}
	if len(speech) == 0 {
		return api.Errorf(api.Invalid, "the WAV file holds no sound")
	}
	defer x.conn.keep()()
	ctx, leave := x.whileConnected(ctx)
	defer leave()
	if err := s.radio.Say(ctx, speech); err != nil {
		return err
	}
	x.reply(http.StatusOK, done{})
	return nil
}

func describe(_ context.Context, x *exchange) error {
	x.send(http.StatusOK, jsonType, openAPI)
	return nil
}

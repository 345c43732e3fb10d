package control

import (
	"context"
	_ "embed"
	"net/http"
	"runtime/debug"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

//go:embed openapi.json
var openAPI []byte

type server struct {
	radio                          api.Radio
	streams, holds, clips, reloads quota
}

func newServer(radio api.Radio) *server {
	return &server{radio, make(quota, maxStreams), make(quota, maxHolds), make(quota, 1), make(quota, maxReloads)}
}

func (s *server) routes() []route {
	routes := []route{
		{http.MethodGet, "/v1/status", answer(s.radio.Status)},
		{http.MethodGet, "/v1/peers", answer(neverNull(s.radio.Peers))},
		{http.MethodGet, "/v1/texts", answer(neverNull(s.radio.Texts))},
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

// ask makes one call to the radio, with a time limit.
func ask[T any](r *http.Request, call func(context.Context) (T, error)) (T, error) {
	client := connOf(r)
	client.markBusy()
	defer client.markIdle()
	ctx, cancel := context.WithTimeout(r.Context(), radioTimeout)
	defer cancel()
	return call(ctx)
}

// answer makes a handler that replies with the result of a call to the radio.
func answer[T any](call func(context.Context) (T, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		result, err := ask(r, call)
		if err == nil {
			reply(w, http.StatusOK, result)
		}
		return err
	}
}

// neverNull makes an empty list [] and not null.
func neverNull[T any](call func(context.Context) ([]T, error)) func(context.Context) ([]T, error) {
	return func(ctx context.Context) ([]T, error) {
		items, err := call(ctx)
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
		if err := readJSON(r, &c); err != nil {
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
			client := connOf(r)
			client.listener.detach(client)
			r = r.WithContext(context.WithoutCancel(r.Context()))
		}
		return answer(func(ctx context.Context) (done, error) { return done{}, s.radio.Do(ctx, c) })(w, r)
	}
}

func (s *server) sendText(w http.ResponseWriter, r *http.Request) error {
	var request api.TextRequest
	if err := readJSON(r, &request); err != nil {
		return err
	}
	if request.Group != "" && request.To != "" {
		return api.Errorf(api.Invalid, "a text goes to a group or to a user, not to both")
	}
	return answer(func(ctx context.Context) (api.Text, error) { return s.radio.SendText(ctx, request) })(w, r)
}

func (s *server) events(w http.ResponseWriter, r *http.Request) error {
	if !s.streams.take() {
		return api.Errorf(api.Unavailable, "%d clients already follow the events", maxStreams)
	}
	defer s.streams.release()
	client := connOf(r)
	client.markBusy()
	defer client.markIdle()
	ctx, cancel := client.whileConnected(r.Context())
	defer cancel()
	events, err := s.radio.Events(ctx)
	if err != nil {
		return err
	}
	// Once a client has the header, it misses no event.
	if beginStream(w, "application/x-ndjson", "") != nil {
		return nil
	}
	for event := range events {
		if printable.WriteJSON(w, event) != nil || http.NewResponseController(w).Flush() != nil {
			break
		}
	}
	return nil
}

// hold keeps PTT down while the connection lasts.
func (s *server) hold(w http.ResponseWriter, r *http.Request) error {
	if err := readJSON(r, &struct{}{}); err != nil {
		return err
	}
	if !s.holds.take() {
		return api.Errorf(api.Unavailable, "%d clients already hold PTT", maxHolds)
	}
	defer s.holds.release()
	client := connOf(r)
	client.markBusy()
	defer client.markIdle()
	ctx, release := client.whileConnected(r.Context())
	defer release()
	if err := s.radio.Hold(ctx); err != nil {
		return err
	}
	if beginStream(w, jsonType, "{}\n") == nil {
		<-ctx.Done()
	}
	return nil
}

func (s *server) say(w http.ResponseWriter, r *http.Request) error {
	if !s.clips.take() {
		return api.Errorf(api.Conflict, "another clip is being sent")
	}
	defer s.clips.release()
	body, err := limitedBody(r, maxWAVBytes)
	if err != nil {
		return err
	}
	// Left to the runtime, a clip's megabytes would stay resident for minutes.
	defer func() { go debug.FreeOSMemory() }()
	clip, err := audio.ReadShortWAV(body, r.ContentLength, api.MaxSpeech)
	if err != nil {
		return badBody(err)
	}
	if len(clip) == 0 {
		return api.Errorf(api.Invalid, "the WAV file holds no sound")
	}
	client := connOf(r)
	client.markBusy()
	defer client.markIdle()
	ctx, cancel := client.whileConnected(r.Context())
	defer cancel()
	if err := s.radio.Say(ctx, clip); err != nil {
		return err
	}
	reply(w, http.StatusOK, done{})
	return nil
}

func describe(w http.ResponseWriter, _ *http.Request) error {
	send(w, http.StatusOK, jsonType, openAPI)
	return nil
}

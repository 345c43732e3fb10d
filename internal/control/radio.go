package control

import (
	"context"
	_ "embed"
	"net/http"
	"runtime/debug"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
)

//go:embed openapi.json
var openAPI []byte

// radioAPI is the routes of a radio.
type radioAPI struct {
	radio        api.Radio
	holds, clips quota
}

func radioRoutes(radio api.Radio) []route {
	s := &radioAPI{radio, make(quota, maxHolds), make(quota, 1)}
	routes := []route{
		{http.MethodGet, "/v1/status", answer(s.status)},
		{http.MethodGet, "/v1/peers", answer(neverNull(radio.Peers))},
		{http.MethodGet, "/v1/texts", answer(neverNull(radio.Texts))},
		{http.MethodPost, "/v1/texts", s.sendText},
		{http.MethodGet, "/v1/events", streamEvents(radio.Events)},
		{http.MethodPost, "/v1/ptt/hold", s.hold},
		{http.MethodPost, "/v1/say", s.say},
		{http.MethodGet, "/v1/metrics", metrics(radio.Status, exposeRadio)},
		{http.MethodGet, "/metrics", metrics(radio.Status, exposeRadio)},
		{http.MethodGet, "/v1/openapi.json", describe},
	}
	for _, a := range actions {
		routes = append(routes, route{http.MethodPost, "/v1/" + string(a.name), command(a, radio.Do)})
	}
	return routes
}

func (s *radioAPI) status(ctx context.Context) (api.Status, error) {
	status, err := s.radio.Status(ctx)
	status.Aliases = orEmpty(status.Aliases)
	return status, err
}

func (s *radioAPI) sendText(w http.ResponseWriter, r *http.Request) error {
	var request api.TextRequest
	if err := readJSON(r, &request); err != nil {
		return err
	}
	if request.Group != "" && request.To != "" {
		return api.Errorf(api.Invalid, "a text goes to a group or to a user, not to both")
	}
	return answer(func(ctx context.Context) (api.Text, error) { return s.radio.SendText(ctx, request) })(w, r)
}

// hold keeps PTT down while the connection lasts.
func (s *radioAPI) hold(w http.ResponseWriter, r *http.Request) error {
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

func (s *radioAPI) say(w http.ResponseWriter, r *http.Request) error {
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

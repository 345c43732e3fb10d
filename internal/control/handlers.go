package control

import (
	"context"
	"net/http"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// ask makes one call to the daemon, with a time limit.
func ask[T any](r *http.Request, call func(context.Context) (T, error)) (T, error) {
	client := connOf(r)
	client.markBusy()
	defer client.markIdle()
	ctx, cancel := context.WithTimeout(r.Context(), answerTimeout)
	defer cancel()
	return call(ctx)
}

// answer makes a handler that replies with the result of a call to the daemon.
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
		return orEmpty(items), err
	}
}

func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

// done is the reply to a command: {}.
type done struct{}

// command makes the handler of an action.
func command(a action, do func(context.Context, api.Command) error) handler {
	reloads := make(quota, maxReloads)
	return func(w http.ResponseWriter, r *http.Request) error {
		c := api.Command{Action: a.name}
		if err := readJSON(r, &c); err != nil {
			return err
		}
		if err := a.check(c); err != nil {
			return err
		}
		if a.name == api.Reload { // it may stop this server, and must still be answered
			if !reloads.take() {
				return api.Errorf(api.Unavailable, "%d clients already wait for a reload", maxReloads)
			}
			defer reloads.release()
			client := connOf(r)
			client.listener.detach(client)
			r = r.WithContext(context.WithoutCancel(r.Context()))
		}
		return answer(func(ctx context.Context) (done, error) { return done{}, do(ctx, c) })(w, r)
	}
}

// streamEvents makes the handler that follows a daemon's events.
func streamEvents(subscribe func(context.Context) (<-chan api.Event, error)) handler {
	streams := make(quota, maxStreams)
	return func(w http.ResponseWriter, r *http.Request) error {
		if !streams.take() {
			return api.Errorf(api.Unavailable, "%d clients already follow the events", maxStreams)
		}
		defer streams.release()
		client := connOf(r)
		client.markBusy()
		defer client.markIdle()
		ctx, cancel := client.whileConnected(r.Context())
		defer cancel()
		events, err := subscribe(ctx)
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

}

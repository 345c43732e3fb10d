package daemon

import (
	"context"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/voice"
	"mcpttd/internal/version"
)

// radio is the daemon as the control API sees it. Its methods are for any goroutine.
type radio struct{ d *daemon }

// ask has the loop compute something.
func ask[T any](ctx context.Context, d *daemon, compute func() (T, error)) (T, error) {
	results := make(chan T, 1)
	if err := d.call(ctx, func() error {
		result, err := compute()
		results <- result
		return err
	}); err != nil {
		var none T
		return none, err
	}
	return <-results, nil
}

func (r radio) Status(ctx context.Context) (api.Status, error) {
	d := r.d
	return ask(ctx, d, func() (api.Status, error) {
		s, stats := d.core.Status(), d.voice.Stats()
		stats.Audio.Volume = s.Audio.Volume
		s.Version, s.PTT = version.String(), len(d.key.down) > 0
		d.checkReversePath()
		d.health.describe(&s)
		s.Audio, s.Talkers, s.Counters = stats.Audio, stats.Talkers, d.counters.snapshot()
		s.TalkLimitMS = d.settings.cfg.TalkLimit().Milliseconds()
		s.Inputs = append(s.Inputs, d.panel.Levels()...)
		if !d.linkState.Up {
			s.Link = api.LinkDown
		}
		return s, nil
	})
}

func (r radio) Peers(ctx context.Context) ([]api.Peer, error) {
	return ask(ctx, r.d, func() ([]api.Peer, error) { return r.d.core.Peers(r.d.now()), nil })
}

func (r radio) Texts(ctx context.Context) ([]api.Text, error) {
	return ask(ctx, r.d, func() ([]api.Text, error) { return r.d.core.Texts(), nil })
}

func (r radio) SendText(ctx context.Context, request api.TextRequest) (api.Text, error) {
	return ask(ctx, r.d, func() (api.Text, error) { return r.d.core.SendText(r.d.now(), request) })
}

func (r radio) Do(ctx context.Context, c api.Command) error {
	if c.Action == api.KeysErase {
		return r.d.eraseKeys(ctx)
	}
	if c.Action == api.Reload {
		return r.d.reload(ctx)
	}
	return r.d.call(ctx, func() error { return r.d.do(c) })
}

func (d *daemon) do(c api.Command) error {
	d.silenceAlarm()
	switch c.Action {
	case api.PTTPress:
		return d.press(byCommand, false)
	case api.PTTRelease:
		d.release(byCommand)
		return nil
	case api.Replay:
		if c.Count < 0 || c.Count > voice.MaxReplay {
			return api.Errorf(api.Invalid, "the count must be from 1 to %d", voice.MaxReplay)
		}
		return d.voice.Replay(max(c.Count, 1))
	default:
		return d.core.Do(d.now(), c)
	}
}

// silenceAlarm is for the commands and buttons that do not reach the core.
func (d *daemon) silenceAlarm() {
	_ = d.core.Do(d.now(), api.Command{Action: api.AlertSilence}) // it fails only in a radio that is stopping
}

func (r radio) Hold(ctx context.Context) error {
	return r.d.call(ctx, func() error {
		_, err := r.d.hold(ctx, false)
		return err
	})
}

// hold keeps the key down for a client, until its context ends.
func (d *daemon) hold(ctx context.Context, clip bool) (presser, error) {
	by := d.key.newClient()
	context.AfterFunc(ctx, func() { d.post(func() { d.release(by) }) })
	return by, d.press(by, clip)
}

func (r radio) Say(ctx context.Context, speech []int16) error {
	if len(speech) == 0 {
		return api.Errorf(api.Invalid, "there is no sound to say")
	}
	d, done := r.d, make(chan error, 1)
	if err := d.call(ctx, func() error {
		by, err := d.hold(ctx, true)
		if err == nil {
			d.key.saying = &saying{by, speech, done}
		}
		return err
	}); err != nil {
		return err
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-d.stopped:
		return errStopped
	}
}

func (r radio) Events(ctx context.Context) (<-chan api.Event, error) {
	d := r.d
	return ask(ctx, d, func() (<-chan api.Event, error) {
		reader := d.events.subscribe()
		context.AfterFunc(ctx, func() { d.post(func() { d.events.unsubscribe(reader) }) })
		return reader, nil
	})
}

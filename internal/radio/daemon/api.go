package daemon

import (
	"context"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/voice"
	"mcpttd/internal/version"
)

// controlAPI is the daemon as the control API sees it. Its methods are for any goroutine.
type controlAPI struct{ d *daemon }

// query is call for a task that has a result.
func query[T any](ctx context.Context, d *daemon, compute func() (T, error)) (T, error) {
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

// Status reads the interface again if it would warn of power saving, which is seldom
// polled: a user who has just turned that off must see the warning gone.
func (a controlAPI) Status(ctx context.Context) (api.Status, error) {
	d, stale := a.d, false
	status, err := query(ctx, d, func() (api.Status, error) {
		stale = d.powerSaveStale()
		return d.status(), nil
	})
	if err != nil || !stale {
		return status, err
	}
	link := d.sidelink.Interface()
	return query(ctx, d, func() (api.Status, error) {
		d.checkPowerSave(link)
		return d.status(), nil
	})
}

func (d *daemon) status() api.Status {
	s, stats := d.core.Status(), d.voice.Stats()
	stats.Audio.Volume = s.Audio.Volume
	s.Version, s.PTT = version.String(), len(d.ptt.down) > 0
	d.checkReversePath()
	d.health.describe(&s)
	s.Audio, s.Talkers, s.Counters = stats.Audio, stats.Talkers, d.counters.snapshot()
	s.TalkLimitMS = d.settings.cfg.TalkLimit().Milliseconds()
	s.Inputs = append(s.Inputs, d.panel.Levels()...)
	if !d.linkState.Up {
		s.Link = api.LinkDown
	}
	return s
}

func (a controlAPI) Peers(ctx context.Context) ([]api.Peer, error) {
	return query(ctx, a.d, func() ([]api.Peer, error) { return a.d.core.Peers(a.d.now()), nil })
}

func (a controlAPI) Texts(ctx context.Context) ([]api.Text, error) {
	return query(ctx, a.d, func() ([]api.Text, error) { return a.d.core.Texts(), nil })
}

func (a controlAPI) SendText(ctx context.Context, request api.TextRequest) (api.Text, error) {
	return query(ctx, a.d, func() (api.Text, error) { return a.d.core.SendText(a.d.now(), request) })
}

func (a controlAPI) Do(ctx context.Context, c api.Command) error {
	if c.Action == api.KeysErase {
		return a.d.eraseKeys(ctx)
	}
	if c.Action == api.Reload {
		return a.d.reload(ctx)
	}
	return a.d.call(ctx, func() error { return a.d.do(c) })
}

func (d *daemon) do(c api.Command) error {
	d.silenceSiren()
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

// silenceSiren stops the siren, which any command or button does, even one that the core never sees.
func (d *daemon) silenceSiren() {
	_ = d.core.Do(d.now(), api.Command{Action: api.AlertSilence}) // it fails only in a radio that is stopping
}

func (a controlAPI) Hold(ctx context.Context) error {
	return a.d.call(ctx, func() error {
		_, err := a.d.hold(ctx, false)
		return err
	})
}

// hold keeps PTT down for a client, until its context ends.
func (d *daemon) hold(ctx context.Context, isClip bool) (holder, error) {
	by := d.ptt.newClient()
	context.AfterFunc(ctx, func() { d.post(func() { d.release(by) }) })
	return by, d.press(by, isClip)
}

func (a controlAPI) Say(ctx context.Context, speech []int16) error {
	if len(speech) == 0 {
		return api.Errorf(api.Invalid, "there is no sound to say")
	}
	d, done := a.d, make(chan error, 1)
	if err := d.call(ctx, func() error {
		by, err := d.hold(ctx, true)
		if err == nil {
			d.ptt.clip = &clip{by, speech, done}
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

func (a controlAPI) Events(ctx context.Context) (<-chan api.Event, error) {
	d := a.d
	return query(ctx, d, func() (<-chan api.Event, error) {
		reader := d.events.Subscribe()
		context.AfterFunc(ctx, func() { d.post(func() { d.events.Unsubscribe(reader) }) })
		return reader, nil
	})
}

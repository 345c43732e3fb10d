package daemon

import (
	"context"
	"log/slog"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/fanout"
	"mcpttd/internal/ratelimit"
)

// These keep peers from filling the log. Readers of events get every one.
// Warnings are counted apart, so that a flood of other events hides none.
var (
	loggedEvents   = ratelimit.Rate{Every: 200 * time.Millisecond, Burst: 100}
	loggedWarnings = ratelimit.Rate{Every: time.Second, Burst: 50}
)

type events struct {
	fanout.Readers
	logged   ratelimit.Bucket
	warned   ratelimit.Bucket
	unlogged int
}

func (d *daemon) report(e api.Event) {
	if tone, ok := d.toneFor(e); ok {
		d.voice.Tone(tone)
	}
	if e.Kind == api.EventNetwork {
		d.networkChanged(e)
	}
	d.gateway.follow(e, d.ptt.isDown(byGateway))
	d.events.Send(e)
	d.logEvent(e)
}

// logEvent leaves out what users wrote and where they are: a log is read by more people than a radio.
func (d *daemon) logEvent(e api.Event) {
	level, bucket, rate := slog.LevelInfo, &d.events.logged, loggedEvents
	if e.Kind == api.EventWarning {
		level, bucket, rate = slog.LevelWarn, &d.events.warned, loggedWarnings
	}
	// No flood may hide who has used this radio from afar. Only its server can cause these.
	if e.Kind != api.EventRemoteControl && !bucket.Take(d.now().Mono, rate) {
		d.events.unlogged++
		return
	}
	var attrs []slog.Attr
	add := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	add("group", string(e.Group))
	add("peer", string(e.Peer))
	add("user", string(e.User))
	add("link", string(e.Link))
	add("network", string(e.Network))
	add("via", string(e.Via))
	if add("state", string(e.State)); e.State != "" {
		add("meaning", string(e.PlainState()))
	}
	add("call_type", string(e.CallType))
	add("ambient", string(e.Ambient))
	add("request", string(e.Request))
	add("alias", string(e.Alias))
	add("alias_state", string(e.AliasState))
	add("code", string(e.Code))
	add("reason", string(e.Reason))
	if e.Kind != api.EventText {
		add("text", e.Text)
	}
	if e.CallID != nil {
		attrs = append(attrs, slog.Int("call_id", int(*e.CallID)))
	}
	if r := e.Reception; r != nil {
		attrs = append(attrs, slog.Uint64("received", r.Received), slog.Uint64("lost", r.Lost), slog.Uint64("concealed", r.Concealed))
	}
	if d.events.unlogged > 0 {
		attrs = append(attrs, slog.Int("events_not_logged", d.events.unlogged))
		d.events.unlogged = 0
	}
	d.log().LogAttrs(context.Background(), level, string(e.Kind), attrs...)
}

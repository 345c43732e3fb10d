package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/logqueue"
	"mcpttd/internal/onnet"
	"mcpttd/internal/printable"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/server/relay"
)

// maxPeerText is how much of a text that a peer can choose is logged, in bytes.
const maxPeerText = 300

// topic is a kind of log line. Each has a rate of its own, so that a flood of one hides no other.
type topic int

const (
	events topic = iota
	refusals
	health
	badSIP
	badMedia
	unsentMedia
	topics

	// audit has no rate, since a flood must not hide one of its lines. Only users who have logged in cause them.
	audit = topics
)

var rates = [topics]ratelimit.Rate{
	events:      {Every: 10 * time.Millisecond, Burst: 1000},
	refusals:    {Every: 200 * time.Millisecond, Burst: 100},
	health:      {Every: time.Second, Burst: 50},
	badSIP:      {Every: time.Second, Burst: 20},
	badMedia:    {Every: 5 * time.Second, Burst: 5},
	unsentMedia: {Every: 5 * time.Second, Burst: 5},
}

// logs keeps peers from filling the log. It is for any goroutine.
type logs struct {
	*logqueue.Log
	now func() time.Duration

	mu      sync.Mutex
	buckets [topics]ratelimit.Bucket
	skipped [topics]int
}

// write logs a line if its topic's rate allows, and says how many before it were left out.
func (l *logs) write(about topic, level slog.Level, message string, attrs func() []slog.Attr) {
	if !l.Logger().Enabled(context.Background(), level) {
		return
	}
	if about == audit {
		l.Logger().LogAttrs(context.Background(), level, message, attrs()...)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.buckets[about].Take(l.now(), rates[about]) {
		l.skipped[about]++
		return
	}
	list := attrs()
	if l.skipped[about] > 0 {
		list = append(list, slog.Int("others_not_logged", l.skipped[about]))
		l.skipped[about] = 0
	}
	l.Logger().LogAttrs(context.Background(), level, message, list...)
}

func (l *logs) event(e api.Event) {
	about, level, text := events, slog.LevelInfo, peerText(e.Text)
	switch e.Kind {
	case api.EventWarning:
		about, level, text = health, slog.LevelWarn, e.Text
	case api.EventWarningCleared, api.EventReloaded:
		about, text = health, e.Text
	case api.EventLoginRefused, api.EventCallRefused:
		about = refusals
	case api.EventRemoteControl, api.EventAlert, api.EventAlertEnded:
		about = audit
	case api.EventPosition:
		level = slog.LevelDebug
	default:
	}
	l.write(about, level, string(e.Kind), func() (attrs []slog.Attr) {
		for _, field := range [...][2]string{
			{"group", peerText(string(e.Group))}, {"user", peerText(string(e.User))}, {"peer", peerText(string(e.Peer))},
			{"call_type", string(e.CallType)}, {"request", string(e.Request)}, {"ambient", string(e.Ambient)},
			{"alias", peerText(string(e.Alias))}, {"alias_state", string(e.AliasState)}, {"text_id", peerText(e.TextID)},
			{"code", string(e.Code)}, {"reason", string(e.Reason)}, {"text", text},
		} {
			if field[1] != "" {
				attrs = append(attrs, slog.String(field[0], field[1]))
			}
		}
		if p := e.Location; p != nil && e.Kind == api.EventAlert { // the log is no record of where users go
			attrs = append(attrs, slog.String("position", fmt.Sprintf("%.6f,%.6f", p.Latitude, p.Longitude)))
		}
		return attrs
	})
}

func (l *logs) trouble(about topic, level slog.Level, message string, flow onnet.Flow, cause error) {
	l.write(about, level, message, func() []slog.Attr {
		return []slog.Attr{slog.String("peer", flow.String()), slog.String("error", peerText(cause.Error()))}
	})
}

func (l *logs) sipTrouble(message string, flow onnet.Flow, cause error) {
	l.trouble(badSIP, slog.LevelInfo, message, flow, cause)
}

// Dropped is for the relay. It leaves out RTCP, which ordinary clients send.
func (l *logs) Dropped(from onnet.Flow, cause error) {
	if !errors.Is(cause, relay.ErrRTCP) {
		l.trouble(badMedia, slog.LevelInfo, "media dropped", from, cause)
	}
}

// SendFailed is for the relay.
func (l *logs) SendFailed(to onnet.Flow, cause error) {
	l.trouble(unsentMedia, slog.LevelWarn, "media not sent", to, cause)
}

// traceSIP logs only a message's first line, since its headers hold credentials.
func (l *logs) traceSIP(direction string, flow onnet.Flow, message []byte) {
	if log := l.Logger(); log.Enabled(context.Background(), slog.LevelDebug) {
		if end := bytes.IndexAny(message, "\r\n"); end >= 0 {
			message = message[:end]
		}
		log.Debug(direction, "protocol", "sip", "peer", flow.String(), "message", peerText(string(message)))
	}
}

func peerText(text string) string {
	if len(text) > maxPeerText {
		text = text[:maxPeerText] + "..."
	}
	return printable.Line(text)
}

package ua

import (
	"slices"
	"strings"
	"time"

	"mcpttd/internal/onnet"
)

// This file ends a session whose other end has gone without a word (RFC 4028).

// MinSessionExpires is the shortest session interval (RFC 4028 4).
const MinSessionExpires = 90 * time.Second

const sdpType = "application/sdp"

type sessionTimer struct {
	interval        time.Duration
	least           time.Duration // that the other end has demanded
	byInvite        bool          // the other end has no UPDATE
	refresh, expiry *onnet.Timer
}

func (t *sessionTimer) stop() {
	t.refresh.Stop()
	t.expiry.Stop()
}

// lengthen takes the interval that a 422 demands, and reports whether to try again.
func (t *sessionTimer) lengthen(response *Message) bool {
	least, _ := Seconds(response.Get("Min-SE"))
	if response.Status != SessionTooShort || least <= t.interval || t.least != 0 {
		return false
	}
	t.interval, t.least = least, least
	return true
}

func refuseShortSession(in *Incoming) bool {
	asked, ok := Seconds(in.Get("Session-Expires"))
	if short := ok && asked < MinSessionExpires && in.Lists("Supported", "timer"); !short {
		return false
	}
	in.Respond(in.Response(SessionTooShort).Add("Min-SE", FormatSeconds(MinSessionExpires)))
	return true
}

// withTimer returns a copy of a request that asks for the session timer. A refresh keeps the refresher.
func (s *Session) withTimer(request *Message) *Message {
	m := *request
	m.Header = slices.Clone(m.Header)
	expires := FormatSeconds(s.timer.interval)
	if s.timer.refresh != nil {
		expires += ";refresher=uac"
	} else if s.timer.expiry != nil {
		expires += ";refresher=uas"
	}
	if s.timer.least != 0 {
		m.Add("Min-SE", FormatSeconds(s.timer.least))
	}
	return m.Add("Supported", "timer").Add("Session-Expires", expires).Add("Allow", Allow)
}

// grantTimer settles the interval and the refresher in a 2xx (RFC 4028 9).
func (s *Session) grantTimer(in *Incoming, response *Message) {
	least, _ := Seconds(in.Get("Min-SE"))
	interval := max(s.timer.interval, least)
	if asked, ok := Seconds(in.Get("Session-Expires")); ok {
		interval = max(min(asked, interval), MinSessionExpires)
	}
	refresher, named := Param(in.Get("Session-Expires"), "refresher")
	refreshes := named && strings.EqualFold(refresher, "uas") || !named && s.agent.cfg.Refreshes
	if in.Lists("Supported", "timer") {
		response.Add("Require", "timer")
	} else {
		refreshes = true
	}
	if refresher = "uac"; refreshes {
		refresher = "uas"
	}
	response.Add("Supported", "timer").Add("Session-Expires", FormatSeconds(interval)+";refresher="+refresher)
	s.startTimer(interval, refreshes)
}

// refreshed takes the timer from a 2xx. If the other end has none, this end refreshes alone (RFC 4028 7.2).
func (s *Session) refreshed(response *Message) {
	interval, ok := Seconds(response.Get("Session-Expires"))
	if !ok {
		interval = s.timer.interval
	}
	refresher, _ := Param(response.Get("Session-Expires"), "refresher")
	s.startTimer(max(interval, MinSessionExpires), !strings.EqualFold(refresher, "uas"))
}

func (s *Session) startTimer(interval time.Duration, refreshes bool) {
	t, timers := &s.timer, s.agent.cfg.Timers
	t.stop()
	if t.interval, t.refresh = interval, nil; refreshes {
		t.refresh = timers.After(interval/2, s.sendRefresh)
	} else {
		interval -= min(timeout, interval/3) // RFC 4028 10
	}
	t.expiry = timers.After(interval, func() { s.fail(&Message{Method: Update, Status: RequestTimeout, Unanswered: true}) })
}

func (s *Session) sendRefresh() {
	if s.timer.byInvite {
		s.changes = append(s.changes, &change{request: Request(Invite).SetBody(sdpType, s.SDP), refresh: true})
		s.nextChange()
		return
	}
	s.Send(s.withTimer(Request(Update)), func(response *Message) {
		switch {
		case s.state != established:
		case response.Status == MethodNotAllowed, response.Status == NotImplemented:
			s.timer.byInvite = true
			s.sendRefresh()
		case s.timer.lengthen(response):
			s.sendRefresh()
		default:
			s.afterRefresh(response)
		}
	})
}

// afterRefresh handles the final response to a re-INVITE or an UPDATE (RFC 4028 10).
func (s *Session) afterRefresh(response *Message) {
	switch {
	case response.Status.Success():
		s.refreshed(response)
	case response.Status == RequestTimeout, response.Status == DoesNotExist:
		s.fail(response)
	}
}

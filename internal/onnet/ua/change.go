package ua

import "time"

// This file changes a session by re-INVITE or UPDATE, one offer at a time (RFC 3261 14).

// A change is a re-INVITE of this end's.
type change struct {
	request   *Message
	done      func(*Message)
	refresh   bool // the session timer's, and not the owner's
	cancelled bool
}

func (s *Session) receiveOffer(in *Incoming) {
	offers := in.Method == Invite || len(in.Body) > 0
	switch {
	case s.state == ending:
		in.Reply(DoesNotExist)
		return
	case s.state != established, offers && s.pending != nil: // RFC 3261 14.2
		in.Reply(RequestPending)
		return
	case offers && s.offered != nil:
		in.Respond(in.Response(ServerError).Add("Retry-After", "1"))
		return
	case refuseShortSession(in):
		return
	}
	s.stopAwaitingAck() // the other end has had the 2xx, or it could not have sent this
	switch {
	case len(in.Body) > 0:
		s.offered, in.answered = in, s.offerAnswered
		s.events.Offered(in)
	case in.Method == Invite:
		s.Answer(in, in.Response(OK).SetBody(sdpType, s.SDP))
	default:
		s.Answer(in, in.Response(OK))
	}
	s.nextChange()
}

func (s *Session) offerAnswered() {
	s.offered = nil
	s.nextChange()
}

// Change sends a re-INVITE, once those before it are over. Then done, unless
// it is nil or the session has ended, gets the final response.
func (s *Session) Change(request *Message, done func(*Message)) {
	s.changes = append(s.changes, &change{request: request, done: done})
	s.nextChange()
}

// Changing reports whether a re-INVITE of this end's waits or is under way.
func (s *Session) Changing() bool { return len(s.changes) > 0 }

// CancelChange cancels the re-INVITE that is under way, whose done gets 487 or the
// response that has crossed the CANCEL. Any that only waits is dropped, with its done.
func (s *Session) CancelChange() {
	var kept []*change
	for i, c := range s.changes {
		underWay := i == 0 && s.pending != nil && s.state == established
		if underWay || c.refresh {
			kept = append(kept, c)
		}
		if underWay && !c.refresh && !c.cancelled {
			c.cancelled = true
			s.pending.current.cancel()
		}
	}
	s.changes = kept
}

func (s *Session) nextChange() {
	if len(s.changes) == 0 || s.state != established || s.pending != nil || s.offered != nil || s.unacked != nil || s.retry.Running() {
		return
	}
	c := s.changes[0]
	s.pending = s.exchange(s.withTimer(c.request), func(response *Message) {
		if response.Status.Final() {
			s.changeAnswered(c, response)
		} else if !c.cancelled && !c.refresh {
			s.progress(response)
		}
	})
}

func (s *Session) changeAnswered(c *change, response *Message) {
	s.pending = nil
	glare := response.Status == RequestPending || response.Status == ServerError && response.Get("Retry-After") != ""
	switch {
	case s.state != established:
	case !c.cancelled && glare:
		s.retry = s.agent.cfg.Timers.After(s.glareWait(), s.nextChange)
	case !c.cancelled && s.timer.lengthen(response):
		s.nextChange()
	default:
		s.changes = s.changes[1:]
		if s.afterRefresh(response); c.done != nil && s.state == established {
			c.done(response)
		}
		s.nextChange()
	}
}

// glareWait keeps both ends from trying again at once (RFC 3261 14.1).
func (s *Session) glareWait() time.Duration {
	wait := time.Duration(s.agent.cfg.Random.IntN(190)) * 10 * time.Millisecond
	if s.caller {
		wait += 2100 * time.Millisecond
	}
	return wait
}

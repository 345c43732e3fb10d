package ua

import (
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/ratelimit"
)

// Allow lists the methods that a session takes.
const Allow = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, MESSAGE, OPTIONS"

// sessionRequests limits the other end's requests in one session, each of which is remembered for 32 s.
var sessionRequests = ratelimit.Rate{Every: 500 * time.Millisecond, Burst: 20}

// Events is what a session tells its owner. None comes after Ended, or after the owner has ended or refused the session.
type Events struct {
	// Progress, if it is set, brings each provisional response but 100 to this end's INVITE or re-INVITE.
	Progress func(response *Message)
	// Answered brings the 2xx to this end's first INVITE, which has been acknowledged.
	Answered func(response *Message)
	// Confirmed, if it is set, follows the ACK of each 2xx that this end has sent.
	Confirmed func()
	// Admit, if it is set, sees each request but BYE first, even while the session is ending.
	// It is for a limit that spans sessions, and must answer a request that it does not admit.
	Admit func(*Incoming) bool
	// Offered brings a re-INVITE or UPDATE with a body. Answer it, now or later, by Session.Answer.
	Offered func(*Incoming)
	// Ended brings what has ended the session: the refusal of this end's INVITE or of
	// a refresh, the other end's BYE or CANCEL, or an Unanswered 408.
	Ended func(cause *Message)
}

type sessionState uint8

const (
	calling sessionState = iota // this end's INVITE awaits its answer
	invited                     // the other end's does
	established
	ending // the BYE waits for an ACK, or the INVITE for its final response
	ended
)

// Session is the dialog of an INVITE.
type Session struct {
	*Dialog
	// SDP is this end's present description, for a refresh that needs one. The owner keeps it up to date.
	SDP []byte

	events  Events
	state   sessionState
	caller  bool
	invite  *Incoming          // the first, while it awaits its answer
	offered *Incoming          // the other end's later offer, while that does
	unacked *serverTransaction // whose 2xx awaits its ACK
	pending *exchange          // this end's INVITE that awaits its answer
	changes []*change          // this end's re-INVITEs, of which the first may be under way
	retry   *onnet.Timer
	bye     *Message // once the owner has ended the session

	timer    sessionTimer
	requests ratelimit.Bucket
}

// Invite sends the dialog's first request, an INVITE.
func (d *Dialog) Invite(request *Message, events Events) *Session {
	s := &Session{Dialog: d, events: events, caller: true, timer: sessionTimer{interval: d.agent.cfg.SessionExpires}}
	s.listen()
	s.sendInvite(request)
	return s
}

// Session takes an INVITE, which the owner then accepts or rejects. If its
// session interval is too short, it refuses the INVITE and returns nil.
func (in *Incoming) Session(contact string, events Events) *Session {
	if refuseShortSession(in) {
		return nil
	}
	s := &Session{Dialog: in.Dialog(contact), events: events, state: invited, invite: in}
	s.timer.interval = in.agent.cfg.SessionExpires
	in.cancelled = func() { s.finish(Request(Cancel)) }
	s.listen()
	return s
}

func (s *Session) listen() {
	s.Listen(s.receive)
	s.acknowledged = s.receiveAck
}

// Established reports whether the first INVITE has had its 2xx, and the session has not ended.
func (s *Session) Established() bool { return s.state == established }

func (s *Session) sendInvite(request *Message) {
	s.pending = s.exchange(s.withTimer(request), func(response *Message) {
		if !response.Status.Final() {
			s.progress(response)
			return
		}
		s.pending = nil
		switch {
		case s.state == ending && response.Status.Success(): // it has crossed the CANCEL
			s.sendBye()
		case s.state == ending:
			s.close()
		case s.state != calling:
		case s.timer.lengthen(response):
			s.sendInvite(request)
		case response.Status.Success():
			s.state = established
			s.refreshed(response)
			s.events.Answered(response)
		default:
			s.finish(response)
		}
	})
}

func (s *Session) progress(response *Message) {
	if response.Status != Trying && s.state < ending && s.events.Progress != nil {
		s.events.Progress(response)
	}
}

// Response starts a response to the first INVITE, for Respond.
func (s *Session) Response(status Status) *Message { return s.invite.Response(status) }

// Respond answers the first INVITE. A 2xx establishes the session, and a refusal ends it.
func (s *Session) Respond(response *Message) {
	if s.state != invited {
		return
	}
	in := s.invite
	if response.Status.Success() {
		s.state, s.invite = established, nil
	} else if response.Status.Final() {
		s.close()
	}
	s.Answer(in, response)
}

// Answer answers a request that Offered has brought, unless CANCEL or the session's end has done so.
func (s *Session) Answer(in *Incoming, response *Message) {
	if in.Answered() {
		return
	}
	if response.Status < 300 {
		response.Add("Contact", s.Contact)
	}
	if response.Status.Success() {
		s.grantTimer(in, response.Add("Allow", Allow))
		if in.Method == Invite {
			s.unacked = in.serverTransaction
			in.unacked = func() { s.fail(&Message{Method: Invite, Status: RequestTimeout, Unanswered: true}) }
		}
	}
	in.Respond(response)
}

func (s *Session) receiveAck(sequence uint32) {
	if s.unacked == nil || s.unacked.id.sequence != sequence {
		return
	}
	s.stopAwaitingAck()
	if s.state == ending {
		s.sendBye()
		return
	}
	if s.events.Confirmed != nil {
		s.events.Confirmed()
	}
	s.nextChange()
}

func (s *Session) stopAwaitingAck() {
	if t := s.unacked; t != nil {
		t.repeats.stop()
		t.unacked, s.unacked = nil, nil
	}
}

func (s *Session) receive(in *Incoming) {
	if in.Method != Bye && !s.requests.Take(s.agent.cfg.Timers.Now(), sessionRequests) {
		in.RespondStateless(in.Response(ServerError).Add("Retry-After", "1"))
		return
	}
	if in.Method != Bye && s.events.Admit != nil && !s.events.Admit(in) {
		return
	}
	switch in.Method {
	case Bye:
		in.Reply(OK)
		if s.state == invited {
			s.invite.Reply(RequestTerminated)
		}
		s.finish(in.Message)
	case Invite, Update:
		s.receiveOffer(in)
	case Info, Instant, Options:
		if s.state == ending {
			in.Reply(DoesNotExist)
		} else {
			in.Reply(OK)
		}
	default:
		in.Respond(in.Response(MethodNotAllowed).Add("Allow", Allow))
	}
}

// End cancels, declines or releases the session, as its state requires.
func (s *Session) End() { s.end(Request(Bye)) }

// EndWith is End with a body in the BYE, even one that follows a CANCEL which has come too late.
func (s *Session) EndWith(contentType string, body []byte) {
	s.end(Request(Bye).SetBody(contentType, body))
}

func (s *Session) end(bye *Message) {
	switch s.state {
	case calling:
		s.state, s.bye = ending, bye
		s.pending.current.repeats.stop() // a repeat could reach a client that has moved on
		s.pending.current.cancel()
	case invited:
		s.Respond(s.Response(Unavailable))
	case established:
		if s.state, s.bye = ending, bye; s.unacked == nil { // RFC 3261 15: the callee's BYE waits for the ACK
			s.sendBye()
		}
	case ending, ended:
	}
}

// Drop forgets a session without a word, for when its flow has gone.
func (s *Session) Drop() {
	if s.state == invited {
		delete(s.agent.incoming, s.invite.id)
	}
	if in := s.offered; in != nil {
		delete(s.agent.incoming, in.id)
		s.offered, in.status = nil, RequestTerminated
	}
	s.close()
}

func (s *Session) sendBye() {
	s.close()
	s.Send(s.bye, nil)
}

// fail releases a session whose other end has fallen silent.
func (s *Session) fail(cause *Message) {
	if s.state != ended {
		s.Send(Request(Bye), nil)
		s.finish(cause)
	}
}

func (s *Session) finish(cause *Message) {
	tell := s.state != ending && s.state != ended
	if s.close(); tell {
		s.events.Ended(cause)
	}
}

func (s *Session) close() {
	s.state, s.changes = ended, nil
	if s.offered != nil { // RFC 3261 15.1.2
		s.offered.Reply(RequestTerminated)
	}
	s.Close()
	s.stopAwaitingAck()
	s.retry.Stop()
	s.timer.stop()
}

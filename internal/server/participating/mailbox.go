package participating

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/server/records"
	"mcpttd/monp"
)

// This file keeps each text and report until all its recipients have it, through a
// restart. A text is stored once, with a small record for each user who waits for it.

// The most octets of waiting texts and reports: everybody's, and one sender's.
const (
	maxStored       = 64 << 20
	maxStoredOfUser = 2 << 20
	textOverhead    = 256 // what each counts for beside its octets
)

// The kinds of record. Their form is released.
const (
	textKind    = "text"
	waitingKind = "waiting"
)

type textRecord struct {
	Serial     uint64       `json:"serial"`
	Sender     monp.UserID  `json:"sender"`
	Author     monp.UserID  `json:"author,omitempty"` // for whom the Sender is a bridge
	Group      monp.GroupID `json:"group,omitempty"`
	Accepted   time.Time    `json:"accepted"`
	Signalling []byte       `json:"signalling"`
	Payload    []byte       `json:"payload,omitempty"`
}

func (r textRecord) key() string { return fmt.Sprintf("%s/%016x", textKind, r.Serial) }

// data returns the text as it goes to a recipient.
func (r textRecord) data(recipient monp.UserID) body.ShortData {
	return body.ShortData{Sender: r.Sender, Author: r.Author, Group: r.Group, Recipient: recipient, Signalling: r.Signalling, Payload: r.Payload}
}

type waitingRecord struct {
	Serial uint64      `json:"serial"`
	User   monp.UserID `json:"user"`
}

func (r waitingRecord) key() string { return fmt.Sprintf("%s/%016x %s", waitingKind, r.Serial, r.User) }

// A textFailure is why a text never reaches a user.
type textFailure struct {
	reason api.Reason
	text   string
}

var (
	textExpired = textFailure{api.ReasonUnreachable, "it has waited for as long as texts are kept"}
	textCrowded = textFailure{api.ReasonUnreachable, "too many later texts wait for that user"}
	textRefused = textFailure{api.ReasonRefused, "that user's radio does not take it"}
	textRemoved = textFailure{api.ReasonRefused, "the roster no longer has that user there"}
)

// textStore holds every text and report that somebody waits for.
type textStore struct {
	f         *Function
	texts     map[uint64]*text
	mailboxes map[monp.UserID]*mailbox
	serial    uint64 // the latest
	size      int
}

type text struct {
	textRecord
	since   time.Duration // on the monotonic clock
	waiting map[monp.UserID]bool
	expiry  *onnet.Timer
}

func (t *text) isReport() bool { return t.data("").IsReport() }

type mailbox struct {
	texts []*text // for this user, the oldest first

	// Of what this user has sent.
	size   int
	copies ratelimit.Bucket
}

func (s *textStore) mailbox(user monp.UserID) *mailbox {
	if s.mailboxes[user] == nil {
		s.mailboxes[user] = &mailbox{}
	}
	return s.mailboxes[user]
}

func sizeOf(data body.ShortData) int { return len(data.Signalling) + len(data.Payload) + textOverhead }

// hasRoom refuses the new rather than drop the old, so that no sender can push out all that others have sent.
func (s *textStore) hasRoom(data body.ShortData) bool {
	return s.size+sizeOf(data) <= maxStored && s.mailbox(data.Sender).size+sizeOf(data) <= maxStoredOfUser
}

// accept stores a text, and calls done. Only then does it go out, so that one which is refused reaches nobody.
func (s *textStore) accept(data body.ShortData, recipients []monp.UserID, done func(error)) {
	t := s.write(data, recipients)
	s.f.cfg.Journal.AfterWrite(func(err error) {
		done(err)
		for _, user := range recipients {
			if err != nil {
				s.remove(t, user)
				s.f.cfg.Journal.Abandon(waitingRecord{t.Serial, user}.key())
				s.f.cfg.Journal.Abandon(t.key())
			} else {
				s.enqueue(t, user)
			}
		}
		s.startExpiry(t)
	})
}

func (s *textStore) write(data body.ShortData, recipients []monp.UserID) *text {
	journal := s.f.cfg.Journal
	r := textRecord{Serial: s.serial + 1, Sender: data.Sender, Author: data.Author, Group: data.Group, Accepted: s.f.cfg.Wall().UTC(), Signalling: data.Signalling, Payload: data.Payload}
	for journal.IsUnreadable(r.key()) {
		r.Serial++
	}
	t := s.add(r, s.f.cfg.Timers.Now())
	records.Put(journal, r.key(), r)
	for _, user := range recipients {
		t.waiting[user] = true
		waiting := waitingRecord{r.Serial, user}
		records.Put(journal, waiting.key(), waiting)
	}
	return t
}

func (s *textStore) add(r textRecord, since time.Duration) *text {
	t := &text{textRecord: r, since: since, waiting: map[monp.UserID]bool{}}
	s.texts[r.Serial], s.serial = t, max(s.serial, r.Serial)
	s.count(t, 1)
	return t
}

func (s *textStore) count(t *text, sign int) {
	size := sign * sizeOf(t.data(""))
	s.size += size
	s.mailbox(t.Sender).size += size
}

func (s *textStore) startExpiry(t *text) {
	timers := s.f.cfg.Timers
	if t.expiry.Stop(); len(t.waiting) > 0 {
		t.expiry = timers.After(t.since+s.f.roster.Server.Texts.Keep-timers.Now(), func() {
			for _, user := range slices.Sorted(maps.Keys(t.waiting)) {
				s.drop(t, user, textExpired)
			}
		})
	}
}

func (s *textStore) enqueue(t *text, user monp.UserID) {
	box := s.mailbox(user)
	if box.texts = append(box.texts, t); !s.mayGet(t, user) {
		s.drop(t, user, textRemoved)
	} else if len(box.texts) == 1 {
		s.f.firstTextChanged(user)
	}
	s.trim(user)
}

func (s *textStore) mayGet(t *text, user monp.UserID) bool {
	g := s.f.roster.Group(t.Group)
	return s.f.roster.User(user) != nil && (t.Group == "" || g != nil && g.HasMember(user))
}

// trim holds a mailbox to its limit. Reports give way first, so one never pushes out a text.
func (s *textStore) trim(user monp.UserID) {
	for box := s.mailbox(user); len(box.texts) > s.f.roster.Server.Texts.PerUser; {
		s.drop(box.texts[max(0, slices.IndexFunc(box.texts, (*text).isReport))], user, textCrowded)
	}
}

// remove ends a user's wait for a text, and with the last such wait the text.
func (s *textStore) remove(t *text, user monp.UserID) {
	delete(t.waiting, user)
	if s.f.cfg.Journal.Delete(waitingRecord{t.Serial, user}.key()); len(t.waiting) == 0 {
		s.forget(t)
	}
	box := s.mailbox(user)
	if i := slices.Index(box.texts, t); i >= 0 {
		if box.texts = slices.Delete(box.texts, i, i+1); i == 0 {
			s.f.firstTextChanged(user)
		}
	}
}

func (s *textStore) forget(t *text) {
	t.expiry.Stop()
	delete(s.texts, t.Serial)
	s.count(t, -1)
	s.f.cfg.Journal.Delete(t.key())
}

// drop gives up getting a text to a user, and tells its sender, whether or not that one asked for reports (D158).
func (s *textStore) drop(t *text, user monp.UserID, why textFailure) {
	if !t.waiting[user] { // an earlier drop's report has pushed it out
		return
	}
	if s.remove(t, user); t.isReport() {
		return
	}
	data := t.data(user)
	s.f.cfg.Report(api.Event{
		Kind: api.EventTextFailed, User: t.Sender, Peer: user, Group: t.Group,
		TextID: data.MessageID().String(), Reason: why.reason, Text: why.text,
	})
	if report, err := data.Undelivered(user, s.f.cfg.Wall()); err == nil { // it fails only for an ID that no roster has
		r := s.write(report, []monp.UserID{t.Sender})
		s.enqueue(r, t.Sender)
		s.startExpiry(r)
	}
}

// restore takes up what the last run left. A date that has gone back adds no time to a text's wait.
func (s *textStore) restore() {
	cfg := s.f.cfg
	records.Load(cfg.Journal, textKind, textRecord.key, func(r textRecord) error {
		s.add(r, cfg.Timers.Now()-min(max(cfg.Wall().Sub(r.Accepted), 0), s.f.roster.Server.Texts.Keep))
		return nil
	})
	records.Load(cfg.Journal, waitingKind, waitingRecord.key, func(r waitingRecord) error {
		s.serial = max(s.serial, r.Serial) // or it could come to name another user's text
		switch t := s.texts[r.Serial]; {
		case t != nil:
			t.waiting[r.User] = true
			s.mailbox(r.User).texts = append(s.mailbox(r.User).texts, t)
		case cfg.Journal.IsUnreadable(textRecord{Serial: r.Serial}.key()):
			return errors.New("nor can its text")
		default:
			cfg.Journal.Delete(r.key())
		}
		return nil
	})
	for _, serial := range slices.Sorted(maps.Keys(s.texts)) {
		if t := s.texts[serial]; len(t.waiting) > 0 {
			s.startExpiry(t)
		} else {
			s.forget(t)
		}
	}
	s.review()
}

// review applies a new roster.
func (s *textStore) review() {
	for _, user := range slices.Sorted(maps.Keys(s.mailboxes)) {
		for _, t := range slices.Clone(s.mailboxes[user].texts) {
			if !s.mayGet(t, user) {
				s.drop(t, user, textRemoved)
			}
		}
		s.trim(user)
	}
	for _, serial := range slices.Sorted(maps.Keys(s.texts)) {
		if t := s.texts[serial]; t.expiry.Running() { // or else it is still being written
			s.startExpiry(t)
		}
	}
}

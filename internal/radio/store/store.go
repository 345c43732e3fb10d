// Package store keeps what must survive a restart. It writes rarely and
// atomically from a goroutine of its own. No fault of the disk is an error to
// the radio: it becomes a warning, and the radio goes on from memory.
package store

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// The files in the storage folder.
const (
	StateFile = "state.jsonl"
	TextsFile = "texts.jsonl"
)

const (
	dirMode = 0o750
	// closeTimeout keeps a hung disk from holding up the radio's exit.
	closeTimeout = 5 * time.Second
)

// State is what the user has set. What is empty or nil has not been set, and
// the configuration decides it.
type State struct {
	Selected monp.GroupID
	Volume   *int
	Mode     api.Mode
	Groups   map[monp.GroupID]Group
	Aliases  []api.AliasID // those that the user has activated
}

// Group is what the user has set for one group.
type Group struct {
	Volume       *int
	Muted        *bool
	Alert        bool // this user's alert is raised there
	Deaffiliated bool // the user has left the group on the network
	CancelOwed   bool // the user has cancelled an alert, and the server has yet to confirm it
}

// alerts lists the groups in which the alert is raised, in order.
func (s State) alerts() []monp.GroupID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Groups)), func(id monp.GroupID) bool { return !s.Groups[id].Alert })
}

// Store saves state and texts. Its methods are safe for concurrent use.
type Store struct {
	state, texts file
	wake         chan struct{}
	stop         func()
	done         chan struct{}
	closeErr     error

	mu       sync.Mutex
	newState func() []byte
	newTexts func() []byte
	alerts   []monp.GroupID
	urgent   bool // the alerts have changed
}

// Open returns a store for dir, which it creates, and what was saved there.
//
// warn is told of trouble with a file, named [StateFile] or [TextsFile]: each
// error replaces the file's last, and nil clears it. It is called during Open
// and later from the store's goroutine.
func Open(dir string, warn func(file string, err error)) (*Store, State, []api.Text) {
	newFile := func(name string) file {
		return file{path: filepath.Join(dir, name), warn: func(err error) { warn(name, err) }}
	}
	stopping := make(chan struct{})
	s := &Store{
		state: newFile(StateFile), texts: newFile(TextsFile),
		wake: make(chan struct{}, 1), done: make(chan struct{}),
		stop: sync.OnceFunc(func() { close(stopping) }),
	}
	state := stateOf(load(&s.state, stateFormat, stateRecord.valid))
	texts := load(&s.texts, textsFormat, validText)
	s.alerts = state.alerts()
	if os.MkdirAll(dir, dirMode) != nil || unix.Access(dir, unix.W_OK) != nil {
		// Try a write, so that the warning comes now and not with the first alert.
		s.state.onDisk = nil
		s.SaveState(state)
	}
	go s.run(stopping)
	return s, state, texts
}

// SaveState saves state soon, and at once if an alert has changed. It does
// not wait for the disk, and keeps no reference to state.
func (s *Store) SaveState(state State) {
	content, alerts := encode(stateFormat, state.records()), state.alerts()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.newState = func() []byte { return content }
	s.urgent = s.urgent || !slices.Equal(alerts, s.alerts)
	s.alerts = alerts
	s.signal()
}

// SaveTexts saves texts soon: the latest of them that fit in 1 MiB. It does
// not wait for the disk. The caller must not change texts afterwards.
func (s *Store) SaveTexts(texts []api.Text) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.newTexts = func() []byte { return encode(textsFormat, texts) }
	s.signal()
}

func (s *Store) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Close writes what is still unsaved, and reports if it could not.
func (s *Store) Close() error {
	s.stop()
	select {
	case <-s.done:
		return s.closeErr
	case <-time.After(closeTimeout):
		return errors.New("the disk did not answer: the latest changes may be lost")
	}
}

func (s *Store) run(stopping <-chan struct{}) {
	defer close(s.done)
	var next <-chan time.Time
	for {
		select {
		case <-s.wake:
		case <-next:
		case <-stopping:
			s.collect()
			s.closeErr = errors.Join(s.state.flush(time.Now()), s.texts.flush(time.Now()))
			return
		}
		s.collect()
		next = s.flushDue()
	}
}

// collect takes over what callers have left.
func (s *Store) collect() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.newState != nil {
		s.state.pending = s.newState
	}
	if s.newTexts != nil {
		s.texts.pending = s.newTexts
	}
	if s.urgent {
		s.state.due = time.Time{}
	}
	s.newState, s.newTexts, s.urgent = nil, nil, false
}

// flushDue writes the files that are due, and returns a timer for the
// next write, or nil if nothing waits.
func (s *Store) flushDue() <-chan time.Time {
	var next time.Time
	for _, f := range []*file{&s.state, &s.texts} {
		if now := time.Now(); !now.Before(f.due) {
			_ = f.flush(now) // warned of, and retried
		}
		if f.pending != nil && (next.IsZero() || f.due.Before(next)) {
			next = f.due
		}
	}
	if next.IsZero() {
		return nil
	}
	return time.After(time.Until(next))
}

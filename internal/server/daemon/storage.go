package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/server/node"
	"mcpttd/internal/server/store"
)

const (
	// slowWrite is how long a write may take before the server warns.
	slowWrite = 10 * time.Second
	// lastWriteTimeout is how long a stopping server waits for its disk.
	lastWriteTimeout = 2 * time.Second
)

// disk is a [store.Store], or a test's double.
type disk interface {
	Write(store.Changes) error
	Close()
}

// storage writes the node's records away from the loop. All the changes that come during
// one write share the next. If a write fails, the node gives again what still matters.
type storage struct {
	disk    disk
	results chan written

	pending        store.Changes
	last, answered uint64 // the Seq of a Store, which counts from 1
	writing        bool
	began          time.Duration
	failure        error // of the last write
}

// written is the outcome of every Store up to last.
type written struct {
	last uint64
	err  error
}

// openStorage returns what the last run stored.
func (d *daemon) openStorage() ([]node.Record, error) {
	s, dir := d.settings, &d.settings.Server.Dir
	opened, stored, err := store.Open(*dir)
	switch {
	case errors.Is(err, store.ErrInUse):
		return nil, s.Mistake(dir, "%v; stop the other server, or give each a folder of its own", err)
	case errors.Is(err, store.ErrNewer):
		return nil, s.Mistake(dir, "%v; run that release again, or move the file away to start without its alerts and texts", err)
	case err != nil:
		return nil, s.Mistake(dir, "%v; choose a folder with room, where this user may write", err)
	}
	d.storage = storage{disk: opened, results: make(chan written, 1), pending: store.Changes{}}
	s.damaged = store.SetAside(*dir)
	return stored, nil
}

func (s *storage) add(e node.Store) {
	for _, record := range e.Put {
		s.pending[record.Key] = record.Value
	}
	for _, key := range e.Delete {
		s.pending[key] = nil
	}
	s.last = e.Seq
}

// write starts a write, unless one is running or nothing waits.
func (s *storage) write(now time.Duration) {
	if s.writing || s.last == s.answered {
		return
	}
	changes, last := s.pending, s.last
	s.pending, s.writing, s.began = store.Changes{}, true, now
	go func() { s.results <- written{last, s.disk.Write(changes)} }()
}

func (s *storage) finish(w written) {
	s.writing, s.failure, s.answered = false, w.err, w.last
}

// stored tells the node of a write's outcome.
func (d *daemon) stored(w written) {
	s := &d.storage
	first, wasFailing := s.answered+1, s.failure != nil
	s.finish(w)
	for seq := first; seq <= w.last; seq++ {
		d.node.Stored(d.now(), seq, w.err)
	}
	s.write(d.elapsed())
	if wasFailing != (w.err != nil) {
		d.reviewWarnings()
	}
}

// drain writes all that is left, once the loop has ended.
func (s *storage) drain(now time.Duration, timeout <-chan time.Time) (err error) {
	for s.write(now); s.writing; s.write(now) {
		select {
		case w := <-s.results:
			s.finish(w)
			err = cmp.Or(err, w.err)
		case <-timeout:
			return errors.New("the disk does not answer")
		}
	}
	return err
}

func (s *storage) close() {
	if s.disk != nil && !s.writing { // it would wait for the disk
		s.disk.Close()
	}
}

func (d *daemon) storageWarnings(now time.Duration) (list []api.Warning) {
	s := &d.storage
	warn := func(problem, remedy string) {
		list = append(list, api.Warning{Code: api.WarnStorage, Severity: api.Serious, Problem: problem, Remedy: remedy})
	}
	const effect = "texts are refused, and new alerts would not outlast a restart"
	if s.failure != nil {
		warn(fmt.Sprintf("%s: %v", effect, s.failure), api.WarningKinds[api.WarnStorage].Remedy)
	} else if s.writing && now-s.began > slowWrite {
		warn(effect+": the disk does not answer", "check the disk that holds server.dir")
	}
	for _, path := range d.settings.damaged {
		warn("the store was damaged and is kept as "+path+", so the server started without its alerts and texts",
			"check the disk, remove that file and reload")
	}
	return list
}

package web

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

const (
	busyInterval  = 150 * time.Millisecond // after an event, and while the level meter moves
	boardInterval = 400 * time.Millisecond // after an event: a server's status is long
	idleInterval  = time.Second
	answerTimeout = 3 * time.Second // after this, what the page shows is too old to trust
)

// A watcher follows the daemon for all pages, so that more of them cost it nothing.
type watcher struct {
	daemon *client.Client
	poked  chan struct{}

	// Only run uses these.
	names    phrase.Names
	peers    []api.Peer
	texts    []api.Text
	listsDue time.Time // peers and texts are too long to fetch for the meter's sake
	log      []entry
	logged   int

	mu      sync.Mutex
	view    view
	changed chan struct{}
}

func newWatcher(daemon *client.Client) *watcher {
	return &watcher{daemon: daemon, poked: make(chan struct{}, 1), changed: make(chan struct{}), view: view{Offline: "Connecting"}}
}

// latest returns the view, and a channel that is closed when there is a newer one.
func (w *watcher) latest() (view, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.view, w.changed
}

func (w *watcher) publish(v view) {
	w.mu.Lock()
	defer w.mu.Unlock()
	close(w.changed)
	w.view, w.changed = v, make(chan struct{})
}

// poke asks for a new view soon, since not every change has an event.
func (w *watcher) poke() {
	select {
	case w.poked <- struct{}{}:
	default:
	}
}

func (w *watcher) run(ctx context.Context) {
	for ctx.Err() == nil {
		w.publish(view{Offline: printable.Line(w.follow(ctx).Error())})
		select {
		case <-ctx.Done():
		case <-time.After(idleInterval):
		}
	}
}

func (w *watcher) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events, err := w.daemon.Events(ctx)
	if err != nil {
		return err
	}
	var v view
	for {
		if v, err = w.read(ctx, v); err != nil {
			return err
		}
		w.publish(v)
		soon, due := time.After(busyInterval), time.After(idleInterval)
		if v.Board != nil {
			soon = time.After(boardInterval)
		} else if v.Radio.Display.Level != nil {
			due = soon
		}
		for waiting := true; waiting; {
			select {
			case e, open := <-events:
				if !open {
					return errors.New("the daemon has stopped")
				}
				w.record(e)
				due, w.listsDue = soon, time.Time{}
			case <-w.poked:
				due, w.listsDue = soon, time.Time{}
			case <-due:
				waiting = false
			}
		}
	}
}

// read asks the daemon for all that the page shows. The last view says which kind of daemon it is.
func (w *watcher) read(ctx context.Context, last view) (view, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	if last.Board == nil {
		if v, err := w.readRadio(ctx); !errors.Is(err, client.ErrServer) {
			return v, err
		}
	}
	status, err := w.daemon.ServerStatus(ctx)
	if err != nil {
		return view{}, err
	}
	w.names = phrase.NewServerNames(status)
	return view{Board: newBoard(w.names, status, time.Now()), Log: w.log}, nil
}

func (w *watcher) readRadio(ctx context.Context) (view, error) {
	status, err := w.daemon.Status(ctx)
	if err != nil {
		return view{}, err
	}
	now := time.Now()
	if now.After(w.listsDue) {
		if w.peers, err = w.daemon.Peers(ctx); err != nil {
			return view{}, err
		}
		if w.texts, err = w.daemon.Texts(ctx); err != nil {
			return view{}, err
		}
		w.listsDue = now.Add(idleInterval)
	}
	w.names = phrase.NewNames(status, w.peers)
	r := radio{status, w.names}
	return view{Radio: r.panel(), People: r.people(w.peers, now), Texts: r.texts(w.texts), Log: w.log}, nil
}

// record logs an event, unless the page already shows all that it says.
func (w *watcher) record(e api.Event) {
	if e.Kind == api.EventCallState || e.Kind == api.EventFloorIdle || e.Kind == api.EventPosition {
		return
	}
	w.logged++
	// Pages may be reading the old list.
	w.log = slices.Concat([]entry{newEntry(w.logged, w.names, e)}, w.log[:min(len(w.log), maxLog-1)])
}

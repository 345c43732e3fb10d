package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// An update is a view without the lists that the page already has.
type update struct {
	view
	Clock int64 `json:"clock"` // ms since the page connected
}

// An answer says that a request was taken, or why not.
type answer struct {
	ID    int    `json:"id"`
	Error string `json:"error,omitempty"`
}

// A connection is one open page. A single stream keeps its requests in order:
// a press must not overtake the choice of its group.
type connection struct {
	*Server
	socket *websocket.Conn
	opened time.Time
	// unanswered has an item while a press awaits its answer, so that a page that does not read cannot pile them up.
	unanswered chan struct{}
}

func (s *Server) live(w http.ResponseWriter, r *http.Request) {
	select {
	case s.pages <- struct{}{}:
		defer func() { <-s.pages }()
	default:
		http.Error(w, fmt.Sprintf("%d pages are open already. Close one.", maxPages), http.StatusServiceUnavailable)
		return
	}
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	socket.SetReadLimit(maxMessage)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	c := connection{s, socket, time.Now(), make(chan struct{}, 1)}
	defer c.close()
	go c.show(ctx)
	go c.ping(ctx)
	c.listen(ctx)
}

func (c connection) close() {
	_ = c.socket.CloseNow() // it may be closed already
}

// send closes the connection if the page does not read.
func send[M update | answer](ctx context.Context, c connection, message M) {
	ctx, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	if wsjson.Write(ctx, c.socket, message) != nil {
		c.close()
	}
}

// show sends each view, and repeats one for the page to know that it is connected. A slow page misses some.
func (c connection) show(ctx context.Context) {
	var shown view
	for ctx.Err() == nil {
		v, changed := c.watcher.latest()
		news := v
		news.People, news.Texts, news.Log = ifChanged(v.People, shown.People), ifChanged(v.Texts, shown.Texts), ifChanged(v.Log, shown.Log)
		send(ctx, c, update{news, time.Since(c.opened).Milliseconds()})
		shown = v
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(2 * idleInterval):
		}
	}
}

func ifChanged[T person | text | entry](list, shown []T) []T {
	if reflect.DeepEqual(list, shown) {
		return nil
	}
	return list
}

// ping frees the place of a page that has vanished. A browser answers for a hidden page too.
func (c connection) ping(ctx context.Context) {
	defer c.close()
	for alive := true; alive; {
		round, cancel := context.WithTimeout(ctx, clientTimeout)
		if alive = c.socket.Ping(round) == nil; alive {
			<-round.Done()
		}
		cancel()
	}
}

// listen leaves the daemon to another goroutine, since it must stay free to release PTT.
func (c connection) listen(ctx context.Context) {
	waiting := make(chan func(), maxWaiting)
	defer close(waiting)
	go func() {
		for job := range waiting {
			job()
			c.watcher.poke()
		}
	}()
	ptt := press{lease: c.lease}
	defer ptt.end()
	for {
		_, message, err := c.socket.Read(ctx)
		if err != nil {
			return
		}
		var job func()
		switch r, err := parseRequest(message); {
		case err != nil:
			job = func() { c.answer(ctx, r, err) }
		case r.Action == pttHeld:
			ptt.renew()
			continue
		case r.Action == pttUp:
			ptt.end()
			continue
		case r.Action == pttDown:
			held := ptt.begin(ctx)
			job = func() { c.hold(ctx, held, r) }
		default:
			job = func() { c.answer(ctx, r, r.carryOut(ctx, c.daemon)) }
		}
		select {
		case waiting <- job:
		default:
			ptt.end()
			_ = c.socket.Close(websocket.StatusPolicyViolation, "too many requests wait") // it ends either way
			return
		}
	}
}

// hold keeps PTT down while held lasts. The press is answered when it is over.
func (c connection) hold(ctx, held context.Context, r request) {
	if time.Since(c.opened).Milliseconds()-r.Clock > (staleLeases * c.lease).Milliseconds() {
		c.answer(ctx, r, errLatePress)
		return
	}
	if err := c.daemon.Hold(held); err != nil && held.Err() == nil {
		c.answer(ctx, r, err)
		return
	}
	c.unanswered <- struct{}{} // the last press has ended, so this waits only for its answer to be sent
	context.AfterFunc(held, func() {
		defer func() { <-c.unanswered }()
		var err error
		if errors.Is(context.Cause(held), errSilent) {
			err = errSilent
		}
		c.answer(ctx, r, err)
	})
}

func (c connection) answer(ctx context.Context, r request, err error) {
	a := answer{ID: r.ID}
	if err != nil {
		a.Error = sentence(err.Error())
	}
	send(ctx, c, a)
}

package web

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/control/client"
	"mcpttd/internal/testrig/fakeradio"
	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

type state = fakeradio.State

// A rig is a page's server on top of a fake daemon.
type rig struct {
	*fakeradio.Radio
	t                *testing.T
	server           *Server
	socket, link     string
	stop, stopDaemon func()
}

func startRadio(t *testing.T, lease time.Duration) *rig {
	t.Helper()
	radio, socket := fakeradio.New(), fakeradio.Socket(t)
	stopDaemon := radio.Serve(t, socket)
	r := start(t, radio, socket, Options{}, lease)
	r.stopDaemon = stopDaemon
	return r
}

func start(t *testing.T, daemon *fakeradio.Radio, socket string, o Options, lease time.Duration) *rig {
	t.Helper()
	o.Address = cmp.Or(o.Address, "127.0.0.1:0")
	server, err := Listen(client.New(socket), o)
	must(t, err)
	server.lease = lease
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- server.Serve(ctx) }()
	stop := sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	links := server.Links()
	return &rig{Radio: daemon, t: t, server: server, socket: socket, link: links[len(links)-1], stop: stop}
}

func (r *rig) holds(n int) {
	r.t.Helper()
	r.Await(r.t, fmt.Sprint(n, " holds of PTT"), func(s state) bool { return s.Holds == n })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

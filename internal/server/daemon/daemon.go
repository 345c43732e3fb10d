// Package daemon runs a server. It feeds the node with messages and time, and
// carries out what the node asks on real sockets.
//
// One goroutine, the loop, owns the node. Voice does not pass through it: the
// relay forwards each packet, and only now and then tells the loop. Nor does the
// loop wait for the disk, or for the arithmetic that opens a client's key.
package daemon

import (
	"context"
	crand "crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
	"mcpttd/internal/fanout"
	"mcpttd/internal/logqueue"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/server/node"
	"mcpttd/internal/server/relay"
	"mcpttd/internal/version"
	"mcpttd/media/mikey"
)

const (
	// byeTimeout is how long a stopping server goes on, so that a BYE lost on UDP is sent once more.
	byeTimeout = 750 * time.Millisecond
	sipDSCP    = 40 // CS5, for signalling (RFC 4594 4.2)
)

// machine is a [node.Node], or a test's double.
type machine interface {
	Reload(node.Time, node.Setup)
	ReceiveSIP(node.Time, onnet.Flow, []byte) error
	FlowClosed(node.Time, onnet.Flow)
	ReceiveFloor(node.Time, onnet.Flow, []byte) error
	ReceiveUnrouted(node.Time, onnet.Flow, []byte) error
	NoteVoice(node.Time, node.RouteID)
	Stored(now node.Time, seq uint64, err error)
	CSKOpened(node.Time, node.CSKID, onnet.FloorKey, error)
	Do(node.Time, api.Command) error
	Expire(node.Time)
	Deadline() (time.Duration, bool)
	Stop(node.Time)
	Status() api.ServerStatus
	Effects() []node.Effect
}

// daemon is a running server. Its fields belong to the loop unless they say otherwise.
type daemon struct {
	started  time.Time
	settings *settings
	node     machine
	storage  storage

	sip              *sipnet.Server
	relay            *relay.Relay
	control, metrics net.Listener

	// For any goroutine.
	logs     *logs
	tasks    chan func()
	reloads  chan chan<- error
	stopped  chan struct{}
	csks     chan waitingCSK
	endpoint mikey.Endpoint

	readers  fanout.Readers
	warnings warnings
	counters api.ServerCounters // those that neither the node nor the relay keeps
}

// Run serves the roster in a file until ctx ends. It reads the file again at
// each value from reload, and logs to stderr.
func Run(ctx context.Context, path string, reload <-chan os.Signal, stderr io.Writer) error {
	d, stored, err := open(ctx, path, stderr)
	if err != nil {
		return err
	}
	d.node = node.New(d.now(), d.setup(), newRandom(), stored)
	d.serve(ctx, reload)
	return nil
}

// open does all of starting that can fail. It returns the records of the last run too.
func open(ctx context.Context, path string, stderr io.Writer) (*daemon, []node.Record, error) {
	s, err := load(path)
	if err != nil {
		return nil, nil, err
	}
	d := &daemon{
		started: time.Now(), settings: s,
		tasks: make(chan func()), reloads: make(chan chan<- error), stopped: make(chan struct{}),
		csks: make(chan waitingCSK, maxWaitingCSKs),
	}
	d.logs = &logs{Log: logqueue.New(stderr, s.Server.Log), now: d.elapsed}
	stored, err := d.claim()
	if err == nil {
		err = d.listen(ctx)
	}
	if err != nil {
		d.close()
		return nil, nil, err
	}
	d.useIdentity()
	return d, stored, nil
}

// claim comes first: a second server must touch nothing that the first one uses.
func (d *daemon) claim() (stored []node.Record, err error) {
	if d.control, err = control.Listen(d.settings.Server.Socket); err != nil {
		return nil, d.settings.blameSocket(err)
	}
	return d.openStorage()
}

func (d *daemon) listen(ctx context.Context) (err error) {
	s, server := d.settings, d.settings.Server
	if err := s.prepareCertificate(); err != nil {
		return err
	}
	if d.sip, err = sipnet.Listen(ctx, sipnet.ListenOptions{
		Listen: server.Listen, Certificate: s.certificate, TrustedProxies: server.TrustedProxies, DSCP: sipDSCP,
	}); err != nil {
		return s.Mistake(&server.Listen, "%v", err)
	}
	if d.relay, err = relay.Open(mediaAddresses(server), server.MediaPort, d.elapsed, d.logs); err != nil {
		return fmt.Errorf("open the media ports: %w; check server.media_address and server.media_port", err)
	}
	if address := server.Metrics.Address; address != "" {
		if d.metrics, err = net.Listen("tcp", address); err != nil {
			return s.Mistake(&server.Metrics.Address, "%v", err)
		}
	}
	return nil
}

func (d *daemon) serve(ctx context.Context, reload <-chan os.Signal) {
	defer d.close()
	var servers sync.WaitGroup
	defer servers.Wait()
	serving, stopServing := context.WithCancel(context.Background())
	defer stopServing()
	running := d.settings
	servers.Go(func() { d.serveAPI(serving, d.control, control.ServeServer) })
	servers.Go(func() { d.serveAPI(serving, d.metrics, control.ServeServerMetrics) })
	servers.Go(func() { d.openCSKs(serving, running.serviceID()) })
	go d.watchReloads(ctx, reload, running) // it may be stuck on a disk, so nothing waits for it

	d.announce()
	d.flush()
	d.reviewWarnings()
	d.tellSystemd(systemd.SdNotifyReady)
	d.loop(ctx.Done())

	d.tellSystemd(systemd.SdNotifyStopping)
	sent := d.counters.SIP.Sent
	d.node.Stop(d.now())
	if d.flush(); d.counters.SIP.Sent > sent {
		grace, cancel := context.WithTimeout(context.Background(), byeTimeout)
		defer cancel()
		d.loop(grace.Done())
	}
	close(d.stopped)
	d.readers.Close()
	if err := d.storage.drain(d.elapsed(), time.After(lastWriteTimeout)); err != nil {
		d.log().Error("the last changes to alerts and texts were not stored", "error", err)
	}
	d.log().Info("server stopped")
}

// announce logs what a firewall and the radios need to know.
func (d *daemon) announce() {
	s := d.settings
	d.log().Info("server started", "version", version.String(), "domain", s.Server.Domain,
		"users", len(s.Users), "groups", len(s.Groups), "socket", s.Server.Socket)
	for _, endpoint := range d.sip.Endpoints() {
		d.log().Info("listening for SIP", "address", endpoint.String())
	}
	for _, address := range mediaAddresses(s.Server) {
		ports, _ := d.relay.Ports(address)
		d.log().Info("listening for media", "voice", ports.Voice.String(), "floor", ports.Floor.String())
	}
	if s.identity != nil {
		d.log().Info("radios may protect floor control", "identity", s.identity.User, "kms", s.identity.Domain.URI)
	}
	if s.authority != "" {
		d.log().Info("the server signs its own certificate: copy this file to each radio, and name the copy in network.ca", "file", s.authority)
	}
}

func (d *daemon) close() {
	if d.sip != nil {
		d.sip.Shutdown()
	}
	if d.relay != nil {
		d.relay.Close()
	}
	for _, l := range []net.Listener{d.metrics, d.control} {
		if l != nil {
			l.Close()
		}
	}
	d.storage.close()
	d.endpoint.Erase()
	d.logs.Close()
}

func (d *daemon) tellSystemd(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log().Warn("cannot notify the service manager", "error", err)
	}
}

func (d *daemon) log() *slog.Logger { return d.logs.Logger() }

func (d *daemon) elapsed() time.Duration { return time.Since(d.started) }

func (d *daemon) now() node.Time {
	now := time.Now()
	return node.Time{Mono: now.Sub(d.started), Wall: now.Round(0)}
}

func newRandom() *rand.Rand {
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // it cannot fail
	return rand.New(rand.NewChaCha8(seed))
}

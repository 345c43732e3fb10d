// Package daemon runs a radio. It feeds the core with datagrams, commands,
// button presses and time, and carries out what the core asks on real sockets
// and devices.
//
// One goroutine, the loop, owns the core. Others reach it through bounded
// queues. Voice does not pass through it: a socket's goroutine hands each
// packet to the voice engine and only then tells the loop that it came.
package daemon

import (
	"context"
	crand "crypto/rand"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
	"mcpttd/internal/logqueue"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/network"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/recorder"
	"mcpttd/internal/radio/store"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
	"mcpttd/internal/version"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

// releaseTimeout is how long a stopping radio waits for its server, or the peer of a private call, to confirm its goodbyes.
const releaseTimeout = 500 * time.Millisecond

// process is what lasts from one run of the radio to the next.
type process struct {
	openSidelink transport.Opener
	uplink       transport.Uplink // any goroutine
	serveControl serveFunc
	logs         *logqueue.Log // any goroutine
	keys         *keyStore
}

// daemon is one run of a radio. Its fields belong to the loop unless they say otherwise.
type daemon struct {
	process
	settings *settings
	started  time.Time
	core     *core.Radio
	direct   *direct.Service
	network  *network.Service

	tasks          chan func()
	signals, floor chan datagram
	arrivals       chan voiceArrival
	arrivalsReady  chan struct{}
	stopped        chan struct{}
	reloads        chan reloadResult

	sidelink  transport.Network // any goroutine
	linkState transport.State
	unicast   transport.Port
	multicast map[netip.Addr]transport.Port
	retired   []*groupPorts // replaced by a reload, and open until their calls have ended
	groups    map[monp.GroupID]*groupPorts
	sessions  map[core.SessionID]*session
	refused   map[netip.AddrPort]bool // the groups' ports to which the firewall refuses to send
	server    server
	counters  counters // any goroutine

	voice       *voice.Engine // any goroutine
	recorder    *recorder.Recorder
	panel       *panel.Panel
	shown       core.Indications
	hungUp      bool          // the hang-up button's last short press has ended something
	sendingIn   core.Transmit // the latest
	gateway     gateway
	channelBusy bool // as the voice engine was last told
	store       *store.Store
	privateKeys privateKeys
	ptt         ptt
	health      health
	poll        poll
	events      events

	control, metrics apiServer
	stopPosition     context.CancelFunc
}

// Run runs the radio that the file configures, until ctx ends. It reads the
// file again at each value from reload, and logs to stderr, starting with the notes as warnings.
func Run(ctx context.Context, path string, reload <-chan os.Signal, stderr io.Writer, notes ...string) error {
	return process{openSidelink: transport.OpenSidelink, uplink: transport.Routed(), serveControl: control.Serve}.run(ctx, path, reload, stderr, notes)
}

func (p process) run(ctx context.Context, path string, reload <-chan os.Signal, stderr io.Writer, notes []string) error {
	p.keys = new(keyStore)
	next, err := p.keys.load(path)
	if err != nil {
		return err
	}
	p.logs = logqueue.New(stderr, next.cfg.Log)
	defer p.logs.Close()
	for _, note := range notes {
		p.logs.Logger().Warn(note)
	}
	if err := p.keys.install(next); err != nil {
		return err
	}
	d, err := p.prepare(next)
	if err == nil {
		d.start()
	}
	for err == nil {
		next = d.serve(ctx, reload)
		d.close()
		if next == nil {
			return nil
		}
		d, err = d.restart(next)
	}
	return err
}

// prepare does all of starting that can fail. Closing its result undoes it.
func (p process) prepare(s *settings) (*daemon, error) {
	d := &daemon{
		process: p, settings: s, started: time.Now(),
		tasks: make(chan func(), queueLength), stopped: make(chan struct{}),
		signals: make(chan datagram, queueLength), floor: make(chan datagram, queueLength),
		arrivals: make(chan voiceArrival, queueLength), arrivalsReady: make(chan struct{}, 1),
		reloads:   make(chan reloadResult),
		multicast: map[netip.Addr]transport.Port{},
		groups:    map[monp.GroupID]*groupPorts{}, sessions: map[core.SessionID]*session{},
	}
	d.counters.logs, d.health.warnings = p.logs, map[warningID]warning{}
	d.refused, d.health.lapsed = map[netip.AddrPort]bool{}, map[warningID]lapse{}
	d.server.inputs = make(chan func(), serverQueueLength)
	d.privateKeys.protectors = map[core.KeyID]*secure.Protector{}
	// The socket comes first: a second daemon must touch nothing that the first one uses.
	var err error
	if d.control, err = d.listen(s); err == nil {
		err = d.openLink()
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// start opens the devices and the storage, and joins the groups. Their faults are only warnings.
func (d *daemon) start() {
	s := d.settings
	d.logs.Configure(s.cfg.Log)
	d.keys.texts.beginRun()
	d.openPanel()
	var saved store.State
	var texts []api.Text
	d.store, saved, texts = store.Open(s.cfg.Storage.Dir, func(file string, err error) { d.warnAsync(warningID{api.WarnStorage, "file " + file}, err) })
	d.openRecorder()
	d.voice = voice.New(d.voiceConfig(), func(n voice.Notice) { d.post(func() { d.voiceNotice(n) }) })
	random := newRandom()
	d.direct, d.network = direct.New(random), network.New(random)
	d.core = core.New(d.now(), d.coreSetup(), core.Services{Direct: d.direct, Network: d.network}, random, saved, texts)
	d.warnIfErased()
	d.checkSettings()
	d.joinGroups() // before the link is reported up
	d.linkChanged()
	d.listenForMetrics()
	d.watchPosition()
	d.flush()
}

func (d *daemon) coreSetup() core.Setup {
	// Looking for a missing library reads the disk, so the answer is kept until the next reload.
	checked := map[media.Codec]error{}
	codecError := func(c media.Codec) error {
		if _, known := checked[c]; !known {
			checked[c] = codec.Available(c)
		}
		return checked[c]
	}
	setup := core.Setup{
		Config: d.settings.cfg, Password: d.settings.password, Token: d.settings.token,
		CodecError: codecError, PortError: d.portError, Keyrings: map[monp.GroupID]core.Keyring{},
	}
	for id, keyring := range d.keys.keyrings {
		setup.Keyrings[id] = textKeyring{keyring, d.keys.timeless[id], &d.keys.texts}
	}
	return setup
}

func newRandom() *rand.Rand {
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // it cannot fail
	return rand.New(rand.NewChaCha8(seed))
}

func (d *daemon) log() *slog.Logger { return d.logs.Logger() }

func (d *daemon) now() core.Time {
	now := time.Now()
	return core.Time{Mono: now.Sub(d.started), Wall: now.Round(0)}
}

// serve runs the loop until ctx ends, or until a reload brings settings that need a fresh start.
func (d *daemon) serve(ctx context.Context, reload <-chan os.Signal) (next *settings) {
	d.serveAPI()
	cfg := d.settings.cfg
	d.log().Info("radio started", "version", version.String(), "user", string(cfg.User.ID),
		"interface", cfg.Link.Interface, "dialect", string(cfg.Link.Dialect), "codec", string(cfg.Audio.Codec))
	d.tellSystemd(systemd.SdNotifyReady)

	serving, restart := context.WithCancel(ctx)
	defer restart()
	go d.watchReloads(serving, reload, d.settings.path, func(s *settings) {
		next = s
		restart()
	})
	d.loop(serving.Done(), func() bool { return false })

	if ctx.Err() != nil {
		next = nil
		d.tellSystemd(systemd.SdNotifyStopping)
	}
	d.core.Stop(d.now())
	d.flush()
	grace, cancel := context.WithTimeout(context.Background(), releaseTimeout)
	defer cancel()
	d.loop(grace.Done(), func() bool { return !d.direct.Releasing() && !d.network.Leaving() })
	d.log().Info("radio stopped")
	return next
}

func (d *daemon) tellSystemd(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log().Warn("cannot notify the service manager", "error", err)
	}
}

// close releases whatever prepare and start have opened. The panel goes first, to drop the transmit line.
func (d *daemon) close() {
	close(d.stopped)
	if d.panel != nil {
		d.panel.Close()
	}
	if d.stopPosition != nil {
		d.stopPosition()
	}
	if d.voice != nil {
		d.voice.Close()
	}
	if d.sidelink != nil {
		d.sidelink.Close()
	}
	d.disconnect()
	d.server.ports.closeAll()
	d.server.running.Wait() // until the last goodbye has left
	if d.recorder != nil {
		d.recorder.Close()
	}
	if d.store != nil {
		if err := d.store.Close(); err != nil {
			d.log().Warn("the radio's state is not saved", "error", err)
		}
	}
	d.events.Close()
	if err := errors.Join(d.metrics.stop(), d.control.stop()); err != nil {
		d.log().Warn("the control API did not stop cleanly", "error", err)
	}
}

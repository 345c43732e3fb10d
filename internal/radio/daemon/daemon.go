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
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/recorder"
	"mcpttd/internal/radio/store"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
	"mcpttd/internal/version"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

const (
	queueLength = 256
	// stopWait is how long the peer of a private call gets to confirm its release.
	stopWait = 500 * time.Millisecond
)

// process is what lasts from one run of the radio to the next.
type process struct {
	openNetwork  transport.Opener
	serveControl server
	logs         *logs // any goroutine
	vault        *vault
}

// daemon is one run of a radio. Its fields belong to the loop unless they say otherwise.
type daemon struct {
	process
	settings *settings
	started  time.Time
	core     *core.Radio

	tasks          chan func()
	signals, floor chan datagram
	voices         chan arrival
	voiceWaits     chan struct{}
	stopped        chan struct{}
	reloads        chan outcome

	network   transport.Network
	linkState transport.State
	unicast   transport.Port
	multicast map[netip.Addr]transport.Port
	retired   []*groupPorts // by a reload, until their calls have ended
	groups    map[monp.GroupID]*groupPorts
	sessions  map[core.SessionID]*session
	refused   map[netip.AddrPort]bool // ports of groups, by the firewall
	counters  counters                // any goroutine

	voice       *voice.Engine // any goroutine
	recorder    *recorder.Recorder
	panel       *panel.Panel
	shown       core.Indications
	hungUp      bool // the hang-up button's last short press has ended something
	sending     sendWatch
	sendingIn   core.SessionID
	gateway     gateway
	channelBusy bool // as the voice engine was last told
	store       *store.Store
	security    security
	key         key
	health      health
	survey      survey
	events      events

	control, metrics service
	stopPosition     context.CancelFunc
}

// Run runs the radio that the file configures, until ctx ends. It reads the
// file again at each value from reload, and logs to stderr, starting with the notes.
func Run(ctx context.Context, path string, reload <-chan os.Signal, stderr io.Writer, notes ...string) error {
	return process{openNetwork: transport.OpenSidelink, serveControl: control.Serve}.run(ctx, path, reload, stderr, notes)
}

func (p process) run(ctx context.Context, path string, reload <-chan os.Signal, stderr io.Writer, notes []string) error {
	p.vault = new(vault)
	next, err := p.vault.load(path)
	if err != nil {
		return err
	}
	p.logs = newLogs(stderr, next.cfg.Log)
	defer p.logs.close()
	for _, note := range notes {
		p.logs.get().Warn(note)
	}
	if err := p.vault.take(next); err != nil {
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
		d, err = d.startAgain(next)
	}
	return err
}

// prepare does all of starting that can fail. Closing its result undoes it.
func (p process) prepare(s *settings) (*daemon, error) {
	d := &daemon{
		process: p, settings: s, started: time.Now(),
		tasks: make(chan func(), queueLength), stopped: make(chan struct{}),
		signals: make(chan datagram, queueLength), floor: make(chan datagram, queueLength),
		voices: make(chan arrival, queueLength), voiceWaits: make(chan struct{}, 1),
		reloads:   make(chan outcome),
		multicast: map[netip.Addr]transport.Port{},
		groups:    map[monp.GroupID]*groupPorts{}, sessions: map[core.SessionID]*session{},
	}
	d.counters.logs, d.health.warnings = p.logs, map[source]warning{}
	d.refused, d.health.lapsed = map[netip.AddrPort]bool{}, map[source]lapse{}
	d.security.private = map[core.KeyID]*secure.Protector{}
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

// start takes the devices and the storage, and joins the groups. Their faults are only warnings.
func (d *daemon) start() {
	s := d.settings
	d.logs.configure(s.cfg.Log)
	d.vault.texts.beginRun()
	d.openPanel()
	var saved store.State
	var texts []api.Text
	d.store, saved, texts = store.Open(s.cfg.Storage.Dir, func(file string, err error) { d.warnFrom(source{api.WarnStorage, "file " + file}, err) })
	d.openRecorder()
	d.voice = voice.New(d.voiceConfig(), func(n voice.Notice) { d.post(func() { d.voiceNotice(n) }) })
	d.core = core.New(d.now(), d.coreSetup(), newRandom(), saved, texts)
	d.warnIfErased()
	d.foresee()
	d.joinGroups() // before the link is reported up
	d.linkChanged()
	d.watchPosition()
	d.flush()
}

func newRandom() *rand.Rand {
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // it cannot fail
	return rand.New(rand.NewChaCha8(seed))
}

func (d *daemon) log() *slog.Logger { return d.logs.get() }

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
	go d.reloadOn(serving, reload, d.settings.path, func(s *settings) {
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
	grace, cancel := context.WithTimeout(context.Background(), stopWait)
	defer cancel()
	d.loop(grace.Done(), func() bool { return !d.core.Releasing() })
	d.log().Info("radio stopped")
	return next
}

// loop is the one place where the core is given its inputs.
func (d *daemon) loop(cancelled <-chan struct{}, finished func() bool) {
	alarm := newAlarm()
	defer alarm.timer.Stop()
	var watchdog <-chan time.Time
	if limit, err := systemd.SdWatchdogEnabled(false); err == nil && limit > 0 {
		ticker := time.NewTicker(limit / 3)
		defer ticker.Stop()
		watchdog = ticker.C
	}
	for !finished() {
		if at, ok := d.core.Deadline(); ok {
			alarm.ringBy(d.started.Add(at))
		}
		if at, ok := d.gateway.deadline(d.now().Mono); ok {
			alarm.ringBy(d.started.Add(at))
		}
		var input func()
		select {
		case <-cancelled:
			return
		case input = <-d.tasks:
		case in := <-d.signals:
			input = func() { d.receiveSignal(in) }
		case in := <-d.floor:
			input = func() { d.receiveFloor(in) }
		case <-d.voiceWaits:
		case <-alarm.timer.C:
			alarm.at = time.Time{}
			input = func() { d.core.Expire(d.now()) }
		case <-watchdog:
			d.voice.Stats() // takes the engine's locks, so that a stuck engine starves the watchdog too
			d.tellSystemd(systemd.SdNotifyWatchdog)
		}
		d.takeArrivals()
		if input != nil {
			input()
			d.flush()
		}
	}
}

// alarm wakes the loop no later than a deadline. Every voice packet moves a
// deadline on, and it is cheaper to wake early now and then than to follow.
type alarm struct {
	timer *time.Timer
	at    time.Time
}

func newAlarm() *alarm {
	a := &alarm{timer: time.NewTimer(time.Hour)}
	a.timer.Stop()
	return a
}

func (a *alarm) ringBy(deadline time.Time) {
	if a.at.IsZero() || deadline.Before(a.at) {
		a.at = deadline
		a.timer.Reset(time.Until(deadline))
	}
}

// post has the loop run a task. It must not be called from the loop.
func (d *daemon) post(task func()) {
	select {
	case d.tasks <- task:
	case <-d.stopped:
	}
}

var errStopped = api.Errorf(api.Unavailable, "the radio is stopping")

// call has the loop run a task, and waits until its effects have been carried out.
func (d *daemon) call(ctx context.Context, task func() error) error {
	done := make(chan error, 1)
	tasks := d.tasks
	run := func() {
		if ctx.Err() == nil {
			err := task()
			d.flush()
			done <- err
		}
	}
	for {
		select {
		case tasks <- run:
			tasks = nil
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-d.stopped:
			return errStopped
		}
	}
}

func (d *daemon) tellSystemd(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log().Warn("cannot notify the service manager", "error", err)
	}
}

// close releases whatever prepare and start have opened. The keying line goes first.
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
	if d.network != nil {
		d.network.Close()
	}
	if d.recorder != nil {
		d.recorder.Close()
	}
	if d.store != nil {
		if err := d.store.Close(); err != nil {
			d.log().Warn("the radio's state is not saved", "error", err)
		}
	}
	d.events.closeAll()
	if err := errors.Join(d.metrics.stop(), d.control.stop()); err != nil {
		d.log().Warn("the control API did not stop cleanly", "error", err)
	}
}

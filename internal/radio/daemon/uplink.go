package daemon

import (
	"context"
	"crypto/x509"
	"errors"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
)

// This file carries the network service's SIP.

const (
	// dialTimeout covers DNS, TCP and TLS together. The service then tries again, or the next server.
	dialTimeout = 5 * time.Second
	// serverQueueLength is short, since a full queue loses nothing: the connection's reader waits.
	serverQueueLength = 16
)

// server is the radio's dealings with its server.
type server struct {
	state   api.NetworkState // as last reported
	steady  bool             // as the lamp shows it
	missed  bool             // the user has been told that the network is lost
	attempt *attempt         // nil between connections
	inputs  chan func()      // from the attempts' goroutines
	running sync.WaitGroup   // those goroutines
	ports   networkPorts
}

// attempt is one connection, from its dialling to its end.
type attempt struct {
	endpoint   onnet.Endpoint
	roots      *x509.CertPool
	connection transport.Connection // nil while it dials
	cancel     context.CancelFunc
}

func (d *daemon) connect(endpoint onnet.Endpoint) {
	d.disconnect()
	cfg := d.settings.cfg
	options := transport.DialOptions{Domain: cfg.Network.Domain, Roots: d.settings.roots, DSCP: cfg.Link.DSCP.Basic}
	ctx, cancel := context.WithCancel(context.Background())
	d.server.attempt = &attempt{endpoint: endpoint, roots: options.Roots, cancel: cancel}
	d.server.running.Go(func() { d.runConnection(ctx, endpoint, options) })
}

// disconnect ends the attempt. Nothing more of it reaches the service, even if it is in the queue.
func (d *daemon) disconnect() {
	if a := d.server.attempt; a != nil {
		a.cancel()
		d.server.attempt = nil
	}
}

// runConnection dials, and then reads until the server is lost or ctx ends. It runs away from the loop.
func (d *daemon) runConnection(ctx context.Context, endpoint onnet.Endpoint, options transport.DialOptions) {
	dialling, cancel := context.WithTimeout(ctx, dialTimeout)
	connection, err := d.uplink.Dial(dialling, endpoint, options)
	cancel()
	if err == nil {
		defer connection.Close()
		d.server.post(ctx, func() { d.connected(connection) })
		err = d.readSIP(ctx, connection)
	}
	d.server.post(ctx, func() { d.connectionLost(err) })
}

func (d *daemon) readSIP(ctx context.Context, connection transport.Connection) error {
	for {
		flow, message, err := connection.Receive(ctx)
		if err != nil {
			return err
		}
		d.server.post(ctx, func() { d.receiveSIP(flow, message) })
	}
}

// post has the loop run an input, unless its attempt has ended by then.
func (s *server) post(attempt context.Context, input func()) {
	ifCurrent := func() {
		if attempt.Err() == nil {
			input()
		}
	}
	select {
	case s.inputs <- ifCurrent:
	case <-attempt.Done():
	}
}

func (d *daemon) connected(connection transport.Connection) {
	d.server.attempt.connection = connection
	flow := connection.Flow()
	if err := d.openNetworkPorts(flow.Local.Addr()); err != nil {
		d.connectionLost(err)
		return
	}
	d.network.Connected(d.now(), flow, connection.Contact())
	d.listenForMetrics() // its address may have come
}

func (d *daemon) connectionLost(cause error) {
	d.disconnect()
	d.network.Disconnected(d.now(), cause)
}

// checkTrust ends a connection whose certificate was judged by authorities that a reload has replaced.
func (d *daemon) checkTrust() {
	if a := d.server.attempt; a != nil && config.IsTLS(a.endpoint) && !a.roots.Equal(d.settings.roots) {
		d.connectionLost(errors.New("network.ca has changed, so the server's certificate is checked again"))
	}
}

func (d *daemon) receiveSIP(flow onnet.Flow, message []byte) {
	d.counters.received.Add(1)
	d.traceSIP("received", flow, message)
	d.keys.texts.fromServer = true
	d.counters.drop(d.network.ReceiveSIP(d.now(), flow, message))
	d.keys.texts.fromServer = false
}

// sendSIP only counts a failure: a connection that has failed says so itself, and the service repeats what UDP loses.
func (d *daemon) sendSIP(e core.SendSIP) {
	if a := d.server.attempt; a != nil && a.connection != nil {
		d.traceSIP("sent", e.Flow, e.Data)
		d.counters.send(a.connection.Send(e.Flow, e.Data))
	}
}

// networkChanged follows the service's reports of its state.
func (d *daemon) networkChanged(e api.Event) {
	if d.server.steady && e.Text != "" {
		d.server.missed = true
		d.voice.Tone(voice.LinkLost)
	}
	d.server.state = e.Network
	d.showLinkLamp()
	if e.Network == api.NetworkOff {
		d.server.ports.closeAll()
	}
}

// showNetwork tells of the network's return only once it has lasted, so that a poor link does not keep the tones and the lamp going.
func (d *daemon) showNetwork(steady bool) {
	if steady == d.server.steady {
		return
	}
	if d.server.steady = steady; steady && d.server.missed {
		d.server.missed = false
		d.voice.Tone(voice.NetworkBack)
	}
	d.panel.Show(config.SignalNetwork, steady)
}

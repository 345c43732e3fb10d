package daemon

import (
	"errors"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/server/node"
	"mcpttd/internal/server/relay"
)

// mediaTurn is how many media inputs are taken before anything else may have a
// turn. Without a limit, a flood on a media port would stop all signalling.
const mediaTurn = 64

// loop is the one place where the node is given its inputs. SIP has no queue
// here: until the loop takes a message its connection is not read, and UDP
// waits in the kernel's buffer or is dropped there.
func (d *daemon) loop(cancelled <-chan struct{}) {
	expiry, review := time.NewTimer(0), time.NewTicker(reviewEvery)
	defer expiry.Stop()
	defer review.Stop()
	var watchdog <-chan time.Time
	if limit, err := systemd.SdWatchdogEnabled(false); err == nil && limit > 0 {
		ticker := time.NewTicker(limit / 3)
		defer ticker.Stop()
		watchdog = ticker.C
	}
	for {
		for i := 0; i < mediaTurn && d.takeMedia(); i++ {
			d.flush()
		}
		if at, ok := d.node.Deadline(); ok {
			expiry.Reset(at - d.elapsed())
		} else {
			expiry.Stop()
		}
		select {
		case <-cancelled:
			return
		case <-d.relay.Floor.Ready():
			d.receiveFloor()
		case <-d.relay.Unrouted.Ready():
			d.receiveUnrouted()
		case route := <-d.relay.Notes():
			d.node.NoteVoice(d.now(), node.RouteID(route))
		case event := <-d.sip.Events():
			d.receiveSIP(event)
		case task := <-d.tasks:
			task()
		case w := <-d.storage.results:
			d.stored(w)
		case <-expiry.C:
		case <-review.C:
			d.reviewWarnings()
		case <-watchdog:
			d.tellSystemd(systemd.SdNotifyWatchdog)
		}
		d.flush()
		// A busy loop may never pick the timer, since it is reset at each turn.
		if at, ok := d.node.Deadline(); ok && at <= d.elapsed() {
			d.node.Expire(d.now())
			d.flush()
		}
	}
}

// takeMedia gives the node one input from the media ports, if any waits. They
// go ahead of SIP, so that a storm of registrations does not delay a go-ahead.
func (d *daemon) takeMedia() bool {
	select {
	case <-d.relay.Floor.Ready():
		d.receiveFloor()
	case <-d.relay.Unrouted.Ready():
		d.receiveUnrouted()
	case route := <-d.relay.Notes():
		d.node.NoteVoice(d.now(), node.RouteID(route))
	default:
		return false
	}
	return true
}

func (d *daemon) receiveFloor() {
	if in, ok := d.relay.Floor.Pop(); ok {
		if err := d.node.ReceiveFloor(d.now(), in.Flow, in.Data); err != nil {
			d.counters.Floor.Dropped++
			d.logs.Dropped(in.Flow, err)
		}
	}
}

func (d *daemon) receiveUnrouted() {
	if in, ok := d.relay.Unrouted.Pop(); ok {
		if err := d.node.ReceiveUnrouted(d.now(), in.Flow, in.Data); err != nil {
			d.counters.Voice.Dropped++
			d.logs.Dropped(in.Flow, err)
		}
	}
}

func (d *daemon) receiveSIP(e sipnet.Event) {
	switch e.Kind {
	case sipnet.Received:
		d.counters.SIP.Received++
		d.logs.traceSIP("received", e.Flow, e.Data)
		if err := d.node.ReceiveSIP(d.now(), e.Flow, e.Data); err != nil {
			d.counters.SIP.Dropped++
			d.logs.sipTrouble("SIP message dropped", e.Flow, err)
		}
	case sipnet.Closed:
		if !errors.Is(e.Err, sipnet.ErrClosed) && !errors.Is(e.Err, sipnet.ErrPeerClosed) {
			d.logs.sipTrouble("connection ended", e.Flow, e.Err)
		}
		d.node.FlowClosed(d.now(), e.Flow)
	case sipnet.Dropped:
		if e.Flow.Transport == onnet.UDP {
			d.counters.SIP.SendFailed++
			d.logs.sipTrouble("SIP message not sent", e.Flow, e.Err)
		} else {
			d.counters.ConnectionsRefused++
			d.logs.sipTrouble("connection refused", e.Flow, e.Err)
		}
	}
}

// flush carries out the node's effects. Floor messages are batched, but never overtaken by voice.
func (d *daemon) flush() {
	var refused []node.CSKID
	for _, effect := range d.node.Effects() {
		switch e := effect.(type) {
		case node.SendFloor:
			d.relay.SendFloor(e.Flow, e.Data)
		case node.SetRoute:
			d.relay.FlushFloor()
			d.relay.SetRoute(relay.RouteID(e.ID), e.From, e.To)
		case node.Forward:
			d.relay.FlushFloor()
			d.relay.Forward(relay.RouteID(e.ID), e.Data)
		case node.DeleteRoute:
			d.relay.DeleteRoute(relay.RouteID(e.ID))
		case node.SendSIP:
			d.sendSIP(e)
		case node.CloseFlow:
			d.sip.Close(e.Flow)
		case node.Authenticated:
			d.sip.Authenticated(e.Flow)
		case node.Store:
			d.storage.add(e)
			d.storage.write(d.elapsed())
		case node.OpenCSK:
			if !d.queueCSK(e) {
				refused = append(refused, e.ID)
			}
		case node.Report:
			d.report(e.Event)
		default:
			panic(fmt.Sprintf("the node has an unknown effect, %T", e))
		}
	}
	d.relay.FlushFloor()
	for _, id := range refused {
		d.node.CSKOpened(d.now(), id, nil, node.ErrBusy)
		d.flush()
	}
}

func (d *daemon) sendSIP(e node.SendSIP) {
	d.logs.traceSIP("sent", e.Flow, e.Data)
	if err := d.sip.Send(e.Flow, e.Data); err != nil {
		d.counters.SIP.SendFailed++
		d.logs.sipTrouble("SIP message not sent", e.Flow, err)
	} else {
		d.counters.SIP.Sent++
	}
}

func (d *daemon) report(e api.Event) {
	d.readers.Send(e)
	d.logs.event(e)
}

package node

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/registrar"
	"mcpttd/monp"
)

// This file is the one way in and out for floor control and pre-established
// session control, and so the one place where a user's CSK is applied.

// headerEnd is where a packet's SSRC ends. That is its leg's token, and is never encrypted.
const headerEnd = 8

func (n *Node) openCSK(user monp.UserID, message []byte, done func(onnet.FloorKey, error)) {
	n.lastCSK++
	n.openings[n.lastCSK] = done
	n.emit(OpenCSK{n.lastCSK, user, bytes.Clone(message)})
}

// CSKOpened answers an OpenCSK with the server's end of the key, or with why there is none.
func (n *Node) CSKOpened(now Time, id CSKID, key onnet.FloorKey, err error) {
	n.begin(now)
	if done := n.openings[id]; done != nil {
		delete(n.openings, id)
		done(key, err)
	}
	n.deliver()
}

func (n *Node) sendFloor(leg exchange.Leg, datagram []byte) {
	flow, known := n.legs.Floor(leg)
	if !known {
		return
	}
	user := n.legs.UserOf(leg)
	if key := n.participating.FloorKey(user); key != nil {
		var err error
		if datagram, err = key.Protect(nil, datagram); err != nil {
			n.timers.After(0, func() { n.keySpent(user, key) }) // the floor takes no input from here
			return
		}
	}
	n.emit(SendFloor{flow, datagram})
}

// keySpent ends a login that could never be given the floor again. The next brings a new key.
func (n *Node) keySpent(user monp.UserID, key onnet.FloorKey) {
	if n.participating.FloorKey(user) == key {
		n.registrar.Unbind(user, registrar.ReasonKeySpent)
	}
}

// ReceiveFloor handles anything that arrives on the floor port, and says why if it is dropped.
func (n *Node) ReceiveFloor(now Time, flow onnet.Flow, data []byte) error {
	n.begin(now)
	defer n.deliver()
	if token, ok := onnet.ParseKeepAlive(data); ok {
		return n.fromLeg(flow, token, true, func(exchange.Leg) error { return nil })
	}
	data, err := n.unprotect(flow, data)
	if err != nil {
		return err
	}
	if floorctl.IsControl(data) {
		m, err := floorctl.ParseControl(data)
		if err != nil {
			return err
		}
		return n.fromLeg(flow, tokenOf(data), true, func(leg exchange.Leg) error { return n.participating.ReceiveControl(leg, m) })
	}
	messages, err := floorctl.Parse(data)
	if err != nil || len(messages) == 0 {
		return err
	}
	// A request or a release has its answer, and Floor Taken after that would only confuse it.
	tell := !slices.ContainsFunc(messages, func(m floorctl.Message) bool { return m.Type == floorctl.Request || m.Type == floorctl.Release })
	if n.legs.UserAt(flow, messages[0].HeaderSSRC) != n.legs.UserAt(flow, tokenOf(data)) {
		return errTwoSenders
	}
	return n.fromLeg(flow, messages[0].HeaderSSRC, tell, func(leg exchange.Leg) (err error) {
		for _, m := range messages {
			err = errors.Join(err, n.controlling.ReceiveFloor(leg, m))
		}
		return err
	})
}

// errTwoSenders keeps a compound packet from being checked as one user's and obeyed as another's.
var errTwoSenders = errors.New("floor control: its parts are not all one user's")

func tokenOf(packet []byte) uint32 {
	if len(packet) < headerEnd {
		return 0
	}
	return binary.BigEndian.Uint32(packet[4:headerEnd])
}

// unprotect opens the packet of a user who has a key. It comes first, so that a forgery moves no port.
func (n *Node) unprotect(flow onnet.Flow, packet []byte) ([]byte, error) {
	user := n.legs.UserAt(flow, tokenOf(packet))
	key := n.participating.FloorKey(user)
	if key == nil {
		return packet, nil
	}
	packet, err := key.Unprotect(nil, packet)
	if err != nil {
		return nil, fmt.Errorf("floor control of %s, who has a key for it (security.floor): %w", user, err)
	}
	return packet, nil
}

// fromLeg has a packet handled as its leg's. If it proves a port, that may be told the floor's state.
func (n *Node) fromLeg(flow onnet.Flow, token uint32, tell bool, handle func(exchange.Leg) error) error {
	leg, learnt, err := n.legs.FloorSender(flow, token)
	if err != nil {
		return err
	}
	if err = handle(leg); learnt && tell {
		n.controlling.FloorLearnt(leg)
	}
	return err
}

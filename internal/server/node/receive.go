package node

import (
	"errors"
	"slices"
	"strings"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/controlling"
)

// This file takes what arrives from the network.

const allow = ua.Allow + ", REFER, REGISTER, PUBLISH, SUBSCRIBE"

// extensions are those that a request may require.
var extensions = []string{"timer", "path", "norefersub", "multiple-refer", "tdialog", "recipient-list-invite", "recipient-list-message"}

// methods are those that are served outside a dialog, to a user who has been identified.
var methods = []ua.Method{ua.Invite, ua.Instant, ua.Publish, ua.Refer, ua.Register, ua.Subscribe}

// ErrNoFloor is the reason for dropping RTP from a participant who may not talk.
var ErrNoFloor = errors.New("media: its sender does not have the floor")

// ReceiveSIP handles one whole message, and says why if it is dropped.
func (n *Node) ReceiveSIP(now Time, flow onnet.Flow, data []byte) error {
	n.begin(now)
	err := n.agent.Receive(flow, data)
	n.deliver()
	return err
}

// serve takes a request outside a dialog. Until its sender is known, it must cost no memory.
func (n *Node) serve(in *ua.Incoming) {
	unsupported := slices.DeleteFunc(in.List("Require"), func(name string) bool { return slices.Contains(extensions, strings.ToLower(name)) })
	switch {
	case n.stopped:
		in.RespondStateless(in.Response(ua.ServiceUnavailable).Add("Retry-After", "5"))
	case in.Method == ua.Options: // a proxy's probe
		in.RespondStateless(in.Response(ua.OK).Add("Allow", allow))
	case in.Method == ua.Bye, in.Method == ua.Update, in.Method == ua.Info:
		in.RespondStateless(in.Response(ua.DoesNotExist))
	case !slices.Contains(methods, in.Method):
		in.RespondStateless(in.Response(ua.MethodNotAllowed).Add("Allow", allow))
	case len(unsupported) > 0:
		in.RespondStateless(in.Response(ua.BadExtension).Add("Unsupported", strings.Join(unsupported, ", ")))
	default:
		if from, ok := n.registrar.Identify(in); ok {
			n.participating.Serve(in, from)
			n.deliver() // an answer that is ready now saves the 100
		}
	}
}

// ReceiveUnrouted handles a packet on the voice port that came from no route's
// From: a keep-alive, or RTP without the floor or ahead of its route. It says why if it is dropped.
func (n *Node) ReceiveUnrouted(now Time, flow onnet.Flow, data []byte) error {
	n.begin(now)
	leg, err := n.legs.VoiceSender(flow, data)
	if leg != 0 && !n.controlling.ReceiveVoice(leg, data) {
		err = ErrNoFloor
	}
	n.deliver()
	return err
}

// NoteVoice says that a route has forwarded its first packet, or another 200 ms or more after the last note.
func (n *Node) NoteVoice(now Time, route RouteID) {
	n.begin(now)
	n.controlling.NoteVoice(controlling.RouteID(route))
	n.deliver()
}

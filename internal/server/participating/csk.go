package participating

import (
	"crypto/sha256"
	"errors"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/printable"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file takes the client-server key that comes with a client's settings (7.3.3, TS 33.180 9.2.1).

// ErrBusy says that a key cannot be opened just now.
var ErrBusy = errors.New("too many keys are waiting to be opened")

// A csk is the key of a client's floor control. The zero csk leaves that clear.
type csk struct {
	key     onnet.FloorKey
	message [sha256.Size]byte // the hash of the I_MESSAGE that brought it
}

// An opening is an I_MESSAGE that is being opened. A user has one at a time, since each is costly.
type opening struct {
	client  *client
	message [sha256.Size]byte
	in      *ua.Incoming // the latest PUBLISH with it, or nil if the client has moved on
	accept  func()
}

// FloorKey returns the key of a user's floor control, or nil if that is clear.
func (f *Function) FloorKey(user monp.UserID) onnet.FloorKey {
	if c := f.clients[user]; c != nil {
		return c.csk.key
	}
	return nil
}

// takeCSK has accept called once an I_MESSAGE's key is in force, or else refuses its PUBLISH.
// A repeat is never opened again: the key would start its nonces afresh.
func (c *client) takeCSK(in *ua.Incoming, message []byte, accept func()) {
	f := c.f
	next, under := &opening{c, sha256.Sum256(message), in, accept}, f.openings[c.User]
	switch {
	case c.csk.key != nil && c.csk.message == next.message:
		accept()
	case f.roster.Server.Identity == "":
		f.refuse(in, exchange.Refusal(ua.NotAcceptableHere, warning.KeyMessageFailed))
	case under == nil:
		f.openings[c.User] = next
		f.cfg.OpenCSK(c.User, message, next.opened)
	case under.client == c && under.message == next.message:
		*under = *next
	default:
		refuseAsBusy(in)
	}
}

// abandonOpening keeps an earlier PUBLISH from taking effect after a later one, or after the login's end.
func (c *client) abandonOpening() {
	if o := c.f.openings[c.User]; o != nil && o.in != nil {
		o.in.Reply(ua.RequestTerminated)
		o.in = nil
	}
}

func (o *opening) opened(key onnet.FloorKey, err error) {
	c, f := o.client, o.client.f
	delete(f.openings, c.User)
	switch {
	case o.in == nil:
	case errors.Is(err, ErrBusy):
		refuseAsBusy(o.in)
	case err != nil:
		f.refuse(o.in, exchange.Refusal(ua.NotAcceptableHere, warning.KeyMessageFailed))
		f.cfg.Report(api.Event{Kind: api.EventLoginRefused, User: c.User, Text: printable.Line("its key for floor control: " + err.Error())})
	default:
		c.csk = csk{key, o.message}
		o.accept()
	}
}

// busyWait is how long a client is told to wait when its key cannot be opened just now.
const busyWait = 2 * time.Second

func refuseAsBusy(in *ua.Incoming) {
	in.Respond(in.Response(ua.ServiceUnavailable).Add("Retry-After", ua.FormatSeconds(busyWait)))
}

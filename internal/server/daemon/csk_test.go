package daemon

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/server/node"
	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
)

const (
	ana, serviceID = "sip:ana@example.org", "sip:mcptt@example.org"
	withIdentity   = `identity = "server.keys"`
	keyPeriod      = 30 * 24 * time.Hour
)

var testKMS = sync.OnceValues(func() (*keys.KMS, error) { return keys.NewKMS("kms.example.org", keyPeriod, rand.Reader) })

// identity returns a user's keys for this period and the next two.
func identity(t *testing.T, user string) *keys.Identity {
	kms, err := testKMS()
	must(t, err)
	id, err := kms.Issue(user, kms.Domain.PeriodAt(time.Now()), 3, rand.Reader)
	must(t, err)
	return id
}

func writeIdentity(t *testing.T, roster string, id *keys.Identity) string {
	path := filepath.Join(filepath.Dir(roster), "server.keys")
	must(t, keys.Erase(path))
	must(t, keys.Create(path, id))
	return path
}

func TestCSKOpensOnceAReloadBringsTheIdentity(t *testing.T) {
	var radio mikey.Endpoint
	must(t, radio.SetIdentity(identity(t, ana)))
	csk, message, err := radio.OfferCSK(serviceID, time.Now(), rand.Reader)
	must(t, err)
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	r.cause(m, node.OpenCSK{ID: 1, User: ana, Message: message})
	if in := m.gets("opened"); in.key != nil || !errors.Is(in.err, mikey.ErrNoKey) {
		t.Errorf("with no identity: %+v", in)
	}

	writeIdentity(t, r.path, identity(t, serviceID))
	r.rewrite(withServer(withIdentity))
	r.signals <- os.Interrupt
	m.gets("reload", node.OpenCSK{ID: 2, User: "sip:ben@example.org", Message: message}, node.OpenCSK{ID: 3, User: ana, Message: message})
	if in := m.gets("opened"); in.key != nil || !errors.Is(in.err, mikey.ErrIdentity) {
		t.Errorf("from another user: %+v", in)
	}
	in := m.gets("opened")
	must(t, in.err)
	packet, err := in.key.Protect(nil, []byte("\x81\xcc\x00\x02ssrcMCPT"))
	must(t, err)
	client, err := secure.NewControl(csk, false)
	must(t, err)
	if got, err := client.Unprotect(nil, packet); in.data != "3" || err != nil {
		t.Errorf("key %s gives %q, %v", in.data, got, err)
	}
	restarted, err := secure.NewControl(csk, true)
	must(t, err)
	if again, _ := restarted.Protect(nil, []byte("\x81\xcc\x00\x02ssrcMCPT")); string(again) == string(packet) {
		t.Error("the server counts from a fixed index, so its next run could repeat a nonce")
	}
}

func TestCSKsBeyondTheQueueAreRefusedAtOnce(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	var storm []node.Effect
	for id := range node.CSKID(maxWaitingCSKs + 10) {
		storm = append(storm, node.OpenCSK{ID: id, User: ana})
	}
	r.cause(m, storm...)
	answered, busy := map[string]bool{}, 0
	for range storm {
		in := m.gets("opened")
		if answered[in.data] = true; errors.Is(in.err, node.ErrBusy) {
			busy++
		}
	}
	if len(answered) != len(storm) || busy < 9 || busy > 10 { // the worker may have taken one
		t.Errorf("%d were answered, and %d found it busy", len(answered), busy)
	}
}

func TestCSKThatHasWaitedTooLongIsNotOpened(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	r.d.csks <- waitingCSK{node.OpenCSK{ID: 1, User: ana}, r.d.elapsed() - 2*maxCSKWait}
	if in := m.gets("opened"); !errors.Is(in.err, node.ErrBusy) {
		t.Errorf("the node got %+v", in)
	}
}

func TestCheckRefusesAnIdentityThatCannotServe(t *testing.T) {
	path := writeRoster(t, withServer(withIdentity))
	refused := func(parts ...string) {
		t.Helper()
		_, _, err := Check(path)
		contains(t, err, append(parts, "server.identity")...)
	}
	refused("no such file", "keys issue KMS-FILE "+serviceID)
	id := identity(t, ana)
	writeIdentity(t, path, id)
	refused("holds the keys of " + ana)
	id.User = serviceID
	file := writeIdentity(t, path, id)
	refused("is damaged")
	must(t, os.Chmod(file, 0o640))
	refused("chmod 600")
}

func TestIdentityDatesAreWatched(t *testing.T) {
	s := settings{identity: identity(t, serviceID)}
	first := s.identity.Domain.Start(s.identity.Keys[0].Period)
	for after, want := range map[time.Duration]api.WarningCode{
		-time.Second: api.WarnKeyInvalid, 0: "", 3*keyPeriod - expiryNotice - time.Second: "",
		3*keyPeriod - expiryNotice: api.WarnKeyExpiring, 3 * keyPeriod: api.WarnKeyInvalid,
	} {
		if got := append(s.warnings(first.Add(after)), api.Warning{})[0]; got.Code != want {
			t.Errorf("after %v: %v", after, got)
		}
	}
}

package network

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/store"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

const floorIdle = "\x85\xcc\x00\x02\x00\x00\x00\x01MCPT"

// newProtectedRig returns a radio that makes a CSK at each login, and the server's side of the latest.
func newProtectedRig(t *testing.T, policy config.Policy, s script) (r *rig, server func() *secure.Control) {
	r = newIdleRig(t, "", s, func(setup *core.Setup, _ *store.State) { setup.Config.Security.Floor = policy })
	var latest core.KeyID
	control := func(isServer bool) *secure.Control {
		key, _ := keys.Generate(keys.PurposeClientServer, rand.NewChaCha8([32]byte{byte(latest)}))
		c, err := secure.NewControl(key, isServer)
		equal(t, "key", err, nil)
		return c
	}
	r.makeCSK = func(e core.MakeCSK) {
		latest = e.Key
		r.service.CSKMade(r.now, e.Key, fmt.Append(nil, e.Key), control(false), nil)
	}
	return r, func() *secure.Control { return control(true) }
}

func TestEachLoginHasItsOwnCSK(t *testing.T) {
	var published []string
	r, server := newProtectedRig(t, config.PolicyRequired, func(request *ua.Message) *ua.Message {
		if message, ok := partsOf(request).Find(body.TypeMIKEY); ok {
			published = append(published, string(message))
		}
		return agree(request)
	})
	r.settle()
	r.wait(time.Minute)
	r.service.Disconnected(r.now, errors.New("reset"))
	_, err := r.service.protect([]byte(floorIdle))
	equal(t, "between logins", err, errNoCSK)
	r.wait(time.Second)
	equal(t, "published", fmt.Sprint(published), "[1 2]")
	equal(t, "status", r.radio.Status().Network.FloorProtected, true)
	sent, _ := r.service.protect([]byte(floorIdle))
	opened, _ := server().Unprotect(nil, sent)
	equal(t, "at the server", string(opened), floorIdle)
}

func TestServerThatIgnoresTheCSKIsNamed(t *testing.T) {
	r, server := newProtectedRig(t, config.PolicyPreferred, agree)
	r.settle()
	_, err := r.service.unprotect([]byte(floorIdle))
	r.settle()
	equal(t, "clear", errors.Is(err, secure.ErrClear), true)
	contains(t, r.warnings[api.WarnKeyMismatch], "security.floor")
	protected, _ := server().Protect(nil, []byte(floorIdle))
	opened, _ := r.service.unprotect(protected)
	r.settle()
	equal(t, "protected", string(opened), floorIdle)
	equal(t, "warning", r.warnings[api.WarnKeyMismatch], "")
}

func TestWithoutACSKThePolicyDecides(t *testing.T) {
	refuseKey := func(status ua.Status, code warning.Code) func(*rig) {
		return func(r *rig) {
			r.script = func(request *ua.Message) *ua.Message {
				if _, ok := partsOf(request).Find(body.TypeMIKEY); ok {
					return reply(request, status).Add("Warning", code.Header(""))
				}
				return agree(request)
			}
		}
	}
	for want, breakIt := range map[string]func(*rig){
		"488":      refuseKey(ua.NotAcceptableHere, warning.KeyMessageFailed),
		"403":      refuseKey(ua.Forbidden, warning.KeyMessageFailed),
		"415":      refuseKey(ua.UnsupportedMedia, warning.None),
		"too long": func(r *rig) { r.makeCSK = func(core.MakeCSK) {} },
		"expired": func(r *rig) {
			r.makeCSK = func(e core.MakeCSK) { r.service.CSKMade(r.now, e.Key, nil, nil, errors.New("expired")) }
		},
	} {
		for policy, code := range map[config.Policy]api.WarningCode{config.PolicyPreferred: api.WarnFloorClear, config.PolicyRequired: api.WarnLoginRefused} {
			r, _ := newProtectedRig(t, policy, agree)
			breakIt(r)
			r.settle()
			r.wait(answerWait)
			contains(t, r.warnings[code], want)
			_, err := r.service.protect([]byte(floorIdle))
			equal(t, want+": registered", r.service.registered(), policy == config.PolicyPreferred)
			equal(t, want+": may send", err == nil, policy == config.PolicyPreferred)
			equal(t, want+": protected", r.service.floorProtected(), false)
		}
	}
}

func TestTokenGoesOnlyWithTheSettings(t *testing.T) {
	var carriers []string
	newIdleRig(t, "", func(request *ua.Message) *ua.Message {
		if info, _ := partsOf(request).Info(); info.AccessToken == "a token" {
			carriers = append(carriers, request.Get("Event"))
		}
		return agree(request)
	}, func(setup *core.Setup, _ *store.State) { setup.Token = "a token" }).settle()
	equal(t, "sent with", fmt.Sprint(carriers), "[poc-settings]")
}

func TestServerWhoseFloorControlDoesNotOpenIsNamed(t *testing.T) {
	for want, fromEnd := range map[error]int{secure.ErrUnknownKey: 1, secure.ErrAltered: 10} {
		r, server := newProtectedRig(t, config.PolicyPreferred, agree)
		r.settle()
		packet, _ := server().Protect(nil, []byte(floorIdle))
		packet[len(packet)-fromEnd] ^= 1
		_, err := r.service.unprotect(packet)
		r.settle()
		equal(t, "error", err, want)
		contains(t, r.warnings[api.WarnKeyMismatch], "does not open")
	}
}

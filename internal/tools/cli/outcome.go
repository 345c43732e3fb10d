package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/tools/phrase"
)

const (
	// answerWait allows for a slow board at the other end to open a call's key.
	answerWait = 5 * time.Second
	// textWait is short, since a text for a user who is away has no outcome for days.
	textWait = time.Second
)

var errNoOutcome = errors.New("there is no answer yet; `mcpttctl events` will show it")

// A judge reports whether an event is a request's outcome, and the reason if that is a refusal.
type judge func(api.Event) (settled bool, refusal string)

// awaitOutcome reads events until one settles a request. It gives errNoOutcome if none does in time.
func awaitOutcome(events <-chan api.Event, wait time.Duration, outcome judge) error {
	for timeout := time.After(wait); ; {
		select {
		case <-timeout:
			return errNoOutcome
		case e, open := <-events:
			if !open {
				return errNoOutcome
			}
			if settled, refusal := outcome(e); settled && refusal != "" {
				return api.Errorf(api.Forbidden, "%s", refusal)
			} else if settled {
				return nil
			}
		}
	}
}

// throughServer makes a request and, if the radio is registered, waits for the
// server's answer to it. Nothing that goes wrong with the waiting holds the request back.
func throughServer(cmd *cobra.Command, wait time.Duration, request func() error, outcome judge) error {
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	if status, err := radio(cmd).Status(ctx); err != nil || status.Network.State != api.NetworkRegistered {
		return request()
	}
	events, unwatched := radio(cmd).Events(ctx)
	if err := request(); err != nil {
		return err
	}
	if unwatched != nil {
		return errNoOutcome
	}
	return awaitOutcome(events, wait, outcome)
}

// doAndWait is throughServer for a command. One that is still under way has not failed.
func doAndWait(cmd *cobra.Command, c api.Command, outcome judge) error {
	err := throughServer(cmd, answerWait, func() error { return radio(cmd).Do(cmd.Context(), c) }, outcome)
	if errors.Is(err, errNoOutcome) {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s: %v\n", cmd.Root().Name(), err)
		return nil
	}
	return err
}

// callOutcome judges a private call, or an ambient one in which this radio has a role.
// One that goes in direct mode has no server to wait for.
func callOutcome(role api.AmbientRole) judge {
	failures := []api.Reason{api.ReasonRefused, api.ReasonUnreachable, api.ReasonNoServer}
	placed := false // until then, a call that ends may be the one that makes way
	return func(e api.Event) (bool, string) {
		switch {
		case e.Peer == "" || e.Ambient != role:
			return false, ""
		case e.Kind == api.EventCallState && e.PlainState() == api.StateCalling:
			placed = true
			return e.Via != api.ViaNetwork, ""
		case e.Kind == api.EventCallEnded:
			hungUp := e.Reason == "left" && e.Text == ""
			return placed || slices.Contains(failures, e.Reason), phrase.When(!hungUp, phrase.Why(e))
		default:
			return e.Kind == api.EventCallStarted || e.Kind == api.EventCallRinging, ""
		}
	}
}

func requestOutcome(e api.Event) (bool, string) {
	return e.Kind == api.EventRequestAnswered, phrase.When(e.Reason != api.ReasonAllowed, phrase.Why(e))
}

func cancelOutcome(e api.Event) (bool, string) {
	if e.Kind == api.EventCallRefused && e.Reason == api.ReasonRefused && e.Peer == "" {
		return true, phrase.Why(e)
	}
	return e.Kind == api.EventAlertEnded, ""
}

func aliasOutcome(alias string, want api.AliasState) judge {
	return func(e api.Event) (bool, string) {
		switch {
		case e.Kind != api.EventAlias || !isNamed(e.Alias, alias):
			return false, ""
		case e.AliasState == api.AliasTakeOverPossible:
			return true, "another user holds " + alias + "; add --take-over to take it"
		case e.AliasState == api.AliasRefused:
			return true, cmp.Or(e.Text, "the server refused "+alias)
		default:
			return e.AliasState == want, ""
		}
	}
}

// textOutcome judges the text that sent will hold once the radio has taken it.
func textOutcome(sent *api.Text) judge {
	return func(e api.Event) (bool, string) {
		return e.TextID != "" && e.TextID == sent.ID, phrase.When(e.Kind == api.EventTextFailed, phrase.Why(e))
	}
}

// isNamed reports whether a word is an ID, with or without its scheme, or the name in it.
func isNamed[ID ~string](id ID, word string) bool {
	return slices.Contains([]string{word, "sip:" + word}, string(id)) || config.UserPart(string(id)) == word
}

package daemon

import (
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
)

const (
	reviewEvery = 5 * time.Second
	// sendFailureHold is how long the warning outlasts the last media that could not be sent.
	sendFailureHold = time.Minute
)

// warnings is what is wrong with the server.
type warnings struct {
	standing []api.Warning
	reload   error // why the last one was refused

	sendFailures uint64
	failingUntil time.Duration
}

// reviewWarnings works out what is wrong now, and reports each change.
func (d *daemon) reviewWarnings() {
	w, now := &d.warnings, d.now()
	present := append(d.settings.warnings(now.Wall), d.storageWarnings(now.Mono)...)
	if w.reload != nil {
		problem := refusedReload + " " + strings.ReplaceAll(w.reload.Error(), "\n", ". ")
		present = append(present, api.Warning{Code: api.WarnReload, Severity: api.Minor, Problem: problem, Remedy: "correct that and reload"})
	}
	if voice, floor := d.relay.Traffic(); voice.SendFailed+floor.SendFailed > w.sendFailures {
		w.sendFailures, w.failingUntil = voice.SendFailed+floor.SendFailed, now.Mono+sendFailureHold
	}
	if now.Mono < w.failingUntil {
		present = append(present, api.NewWarning(api.WarnSendFailed,
			"voice or floor control could not be sent to some radios; the log names them: check the routes, the firewall and the link"))
	}

	reportMissing := func(kind api.Kind, list, from []api.Warning) {
		for _, w := range list {
			if !slices.Contains(from, w) {
				d.report(api.Event{Time: now.Wall, Kind: kind, Text: w.String(), Code: w.Code, Severity: w.Severity})
			}
		}
	}
	reportMissing(api.EventWarningCleared, w.standing, present)
	reportMissing(api.EventWarning, present, w.standing)
	w.standing = present
}

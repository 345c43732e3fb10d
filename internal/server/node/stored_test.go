package node

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
)

// onDisk counts the records whose keys have a prefix.
func (w *world) onDisk(prefix string) (n int) {
	for key := range w.disk {
		if strings.HasPrefix(key, prefix) {
			n++
		}
	}
	return n
}

// version1 has a record of each kind. Every later release must read them.
var version1 = map[string]string{
	"alert/sip:crew@example.org sip:al@example.org": `{"version":1,"value":{"group":"sip:crew@example.org","user":"sip:al@example.org",` +
		`"organization":"Rescue","position":{"latitude":45.000005,"longitude":2.294501},"raised":"2030-01-02T03:04:05Z"}}`,
	"group-state/sip:crew@example.org": `{"version":1,"value":{"group":"sip:crew@example.org","state":"emergency","by":"sip:al@example.org",` +
		`"emergency":["sip:al@example.org"],"imminent_peril":["sip:cy@example.org"]}}`,
	"text/0000000000000001": `{"version":1,"value":{"serial":1,"sender":"sip:al@example.org","group":"sip:crew@example.org","accepted":"2030-01-02T03:04:05Z",` +
		`"signalling":"AQBlU/EAY29udmVyc2F0aW9uLWlkLWhlbHAgICAgICAgICAgICA=","payload":"AwF4AAUBaGVscA=="}}`,
	"waiting/0000000000000001 sip:bo@example.org": `{"version":1,"value":{"serial":1,"user":"sip:bo@example.org"}}`,
}

func TestVersion1RecordsAreWritten(t *testing.T) {
	w := newWorld(t, fleet{})
	al, cy := w.radio("al", 1), w.radio("cy", 3)
	cy.call(peril)
	al.change(emergency)
	al.alertAt(45)
	al.text(crew, "help")
	for key, value := range version1 {
		equal(t, key, w.disk[key], value)
	}
	equal(t, "records", len(w.disk), len(version1))
}

func TestVersion1RecordsAreRead(t *testing.T) {
	w := newWorld(t, fleet{})
	w.disk = maps.Clone(version1)
	w.restart(fleet{})
	equal(t, "unchanged", maps.Equal(w.disk, version1), true)
	w.radio("bo", 2).wantNews("al crew: help", "al crew alert=true org=Rescue at=45.0,2.3", "al crew emergency=true")
	equal(t, "warnings", w.logged(api.EventWarning), "")
}

func TestUnreadableRecordsAreReportedAndKept(t *testing.T) {
	unreadable := map[string]string{
		"alert/sip:crew@example.org sip:bo@example.org": version1["alert/sip:crew@example.org sip:al@example.org"],
		"alert/sip:crew@example.org sip:cy@example.org": `{"version":1,"value":`,
		"group-state/sip:crew@example.org":              `{"version":1,"value":{"group":"sip:crew@example.org","state":"picnic"}}`,
		"text/0000000000000001":                         `{"version":2,"value":{"serial":1}}`,
		"waiting/0000000000000001 sip:bo@example.org":   `{"version":1,"value":{"serial":1,"user":"sip:bo@example.org"}}`,
		"text/0000000000000003":                         `{"version":2}`,
		"novelty/1":                                     `{"version":1}`,
	}
	w := newWorld(t, fleet{})
	w.disk = maps.Clone(unreadable)
	w.disk["waiting/0000000000000002 sip:bo@example.org"] = `{"version":1,"value":{"serial":2,"user":"sip:bo@example.org"}}` // of no text
	w.restart(fleet{})
	for key := range unreadable {
		contains(t, w.logged(api.EventWarning), key)
	}
	contains(t, w.logged(api.EventWarning), "version 2")
	al, bo, _ := w.radios()
	al.want(al.text("bo", "hi"), "202")
	bo.wantNews("al: hi")
	equal(t, "kept", maps.Equal(w.disk, unreadable), true)
}

func TestAlertWaitsForNoDiskAndIsStoredWhenThatWorks(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	cy.alert(true)
	bo.skipNews()
	w.diskError = errors.New("no space left on device")
	al.want(al.alert(true), "200")
	bo.wantNews("al crew alert=true")
	cy.alert(false)
	bo.alert(true)
	w.wait(time.Minute)
	w.diskError = nil
	bo.alert(false) // which the retry must not undo
	w.wait(5 * time.Second)
	w.restart(fleet{})
	w.wantAlerts("al")
}

func FuzzStored(f *testing.F) {
	for key, value := range version1 {
		f.Add(key, value)
	}
	f.Fuzz(func(t *testing.T, key, value string) {
		w := newWorld(t, fleet{})
		w.disk = maps.Clone(version1)
		w.disk[key] = value
		w.restart(fleet{})
		w.radios()
		w.wait(73 * time.Hour)
	})
}

func TestUnreadableRecordsAreAWarningUntilTheyAreReplaced(t *testing.T) {
	w := newWorld(t, fleet{})
	w.disk["alert/sip:crew@example.org sip:al@example.org"] = `{"version":2}`
	w.disk["alert/sip:crew@example.org sip:bo@example.org"] = `{"version":2}`
	w.restart(fleet{})
	al, bo, _ := w.radios()
	warnings := func() string { return strings.Join(w.node.Status().Warnings, "\n") }
	contains(t, warnings(), "sip:al@example.org", "version 2", "1 more")
	al.alert(true)
	contains(t, warnings(), "sip:bo@example.org")
	bo.alert(true)
	equal(t, "warnings", warnings(), "")
}

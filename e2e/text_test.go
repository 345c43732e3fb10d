package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
)

func (r *radio) texts() (texts []api.Text) {
	r.t.Helper()
	r.Must(json.Unmarshal([]byte(r.Do("text", "list", "--json")), &texts))
	return texts
}

func TestTextsAreDeliveredReportedAndKept(t *testing.T) {
	s := newSite(t)
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	const toAll, toBob = "Meet at the café \x1b[2J", "Bring the keys"
	alice.Do("text", "send", toAll)
	for _, r := range []*radio{bob, cy} {
		if e := r.Next(api.EventText); e.Text != toAll || e.User != alice.User {
			t.Errorf("%s got %+v", r.Name, e)
		}
		alice.Next(api.EventTextDelivered)
	}
	alice.Do("text", "send", "--to", "bob", toBob)
	bob.Next(api.EventText)
	alice.Next(api.EventTextDelivered)
	bob.Do("text", "read")
	if e := alice.Next(api.EventTextRead); e.User != bob.User {
		t.Errorf("a text was read by %s", e.User)
	}
	if sent := alice.texts(); len(sent) != 2 || len(sent[0].DeliveredTo) != 2 || len(sent[1].DeliveredTo) != 1 {
		t.Errorf("alice's texts: %+v", sent)
	}

	bob.restart()
	if kept := bob.texts(); len(kept) != 2 || kept[0].Text != toAll || kept[1].Text != toBob || !kept[1].Read {
		t.Errorf("bob's texts, each of which came several times: %+v", kept)
	}
	if list := cy.Do("text", "list"); !strings.Contains(list, `café \x1b[2J`) || strings.Contains(list, toBob) {
		t.Errorf("cy's texts: %q", list)
	}
	if strings.Contains(bob.Log(), toBob) {
		t.Error("a text is in the log")
	}
}

func TestTextsInAProtectedGroupAreProtected(t *testing.T) {
	s := newSite(t)
	overheard, holders, keyless := s.overhear(crewSignals), s.keyHolders("alice", "bob"), s.radio("keyless")
	alice, bob := holders[0], holders[1]
	onTheAir := func(text string) bool {
		return slices.ContainsFunc(overheard(), func(datagram []byte) bool { return bytes.Contains(datagram, []byte(text)) })
	}
	const secret, open = "The code is 4711", "Let me in"
	alice.Do("text", "send", secret)
	bob.Next(api.EventText)
	keyless.warns("a text was dropped")
	keyless.Do("text", "send", open)
	bob.dropped("the clear text", func(d api.Drops) bool { return d.Clear > 0 })

	if texts := bob.texts(); len(texts) != 1 || texts[0].Text != secret || !texts[0].Protected {
		t.Errorf("bob's texts: %+v", texts)
	}
	keyless.never(api.EventText)
	eventually(t, "the clear text is overheard", func() bool { return onTheAir(open) })
	if onTheAir(secret) {
		t.Error("the protected text was sent clear")
	}
}

// nmea returns a minute of a receiver's sentences at 48°08.250' N, 11°34.500' E.
func nmea() []byte {
	var log []byte
	for second := range 60 {
		for _, format := range []string{
			"GPGGA,1200%02d.00,4808.250,N,01134.500,E,1,08,0.9,520.0,M,46.9,M,,",
			"GPRMC,1200%02d.00,A,4808.250,N,01134.500,E,0.0,0.0,010625,,",
		} {
			sentence, sum := fmt.Sprintf(format, second), byte(0)
			for _, c := range []byte(sentence) {
				sum ^= c
			}
			log = fmt.Appendf(log, "$%s*%02X\r\n", sentence, sum)
		}
	}
	return log
}

func TestPositionFromGpsdGoesIntoAlertsAndEmergencyCalls(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", settings{"position.source": "gpsd"}), s.radio("bob")
	alice.warns("gpsd")
	must(t, os.WriteFile(alice.Path("track.nmea"), nmea(), 0o644))
	// In namespaces of its own, gpsd ends with gpsfake and its shared memory goes with it.
	gpsfake := alice.Command("unshare", "--ipc", "--pid", "--kill-child", "gpsfake", "-q", "-P", "2947", "-c", "0.1", alice.Path("track.nmea"))
	gpsfake.Env = append(gpsfake.Env, "TMPDIR="+alice.Dir)
	background(t, gpsfake, syscall.SIGKILL)
	alice.Until("it has a position", func(s api.Status) bool { return s.Position != nil })

	alice.Do("alert", "raise")
	for carrier, p := range map[string]*api.Position{
		"the alert": bob.Next(api.EventAlert).Location, "the emergency call": alice.calls(bob, "--emergency").Position,
	} {
		if p == nil || math.Abs(p.Latitude-48.1375) > 1e-4 || math.Abs(p.Longitude-11.575) > 1e-4 {
			t.Errorf("%s has the position %+v", carrier, p)
		}
	}
	bob.Do("alert", "raise")
	if e, err := alice.AwaitEvent(t.Context(), func(e api.Event) bool { return e.Kind == api.EventAlert && e.User == bob.User }); err != nil || e.Location != nil {
		t.Errorf("bob has no source of position, and alice got %+v, %v", e, err)
	}
}

package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/store"
	"mcpttd/internal/testrig/station"
)

// procStatus returns a field of the daemon's /proc/PID/status.
func (r *radio) procStatus(field string) string {
	r.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.PID()))
	r.Must(err)
	_, rest, _ := strings.Cut(string(status), field+":")
	return strings.Fields(rest)[0]
}

// mcpttd runs the daemon's program to its end, with the radio's configuration.
func (r *radio) mcpttd(args ...string) (string, error) {
	return station.Output(r.Command(r.Programs.Daemon(), append(args, "--config", r.ConfigFile())...))
}

func wantError(t *testing.T, err error, texts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q", texts)
	}
	wantText(t, err.Error(), texts...)
}

func wantText(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Errorf("no %q in:\n%s", text, got)
		}
	}
}

func TestControlSocketHasOneOwner(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	info, err := os.Stat(alice.Socket())
	must(t, err)
	if mode := info.Mode().Perm(); mode != 0o660 {
		t.Errorf("the socket has mode %o", mode)
	}
	_, err = alice.mcpttd()
	wantError(t, err, "exit status 1", alice.Socket())
	alice.tells(ladder, bob)

	alice.Kill()
	_, err = os.Stat(alice.Socket())
	must(t, err)
	alice.refuses("not running", "status")
	alice.SwitchOn()
	bob.tells(flood, alice)
}

func TestSIGTERMEndsCalls(t *testing.T) {
	s := newSite(t, settings{"timers.floor.t203": "6s"})
	alice, bob := s.radio("alice"), s.radio("bob", settings{"log.level": "debug"})
	alice.keepTalking(ladder)
	bob.talkerIs(alice)
	must(t, alice.Stop())
	bob.floorIsFree()
	eventually(t, "bob has logged a Floor Release", func() bool { return strings.Contains(bob.Log(), "Floor Release") })
	if _, err := os.Stat(alice.Socket()); err == nil {
		t.Error("the socket is left behind")
	}

	alice.SwitchOn()
	alice.calls(bob)
	must(t, alice.Stop())
	bob.expect(api.EventCallEnded, "released")
}

func TestCheckTouchesNothingAndListsEveryMistake(t *testing.T) {
	s := newSite(t)
	alice := s.prepare("alice", settings{"link.interface": "absent0", "audio.capture": "alsa:absent"})
	output, err := alice.mcpttd("check")
	must(t, err)
	wantText(t, output, "is valid")
	if files, _ := os.ReadDir(alice.Dir); len(files) != 1 {
		t.Errorf("check left the files %v", files)
	}

	must(t, alice.Configure(settings{"timers.floor.t233": "6s"}))
	notes, err := alice.Command(alice.Programs.Daemon(), "check", "--config", alice.ConfigFile()).CombinedOutput()
	must(t, err)
	wantText(t, string(notes), "timers.floor.t233: counts as 5s", "is valid")

	must(t, alice.Configure(crewAt("10.0.0.1").With(settings{"audio.tonse": true})))
	for _, args := range [][]string{{"check"}, nil} {
		_, err = alice.mcpttd(args...)
		wantError(t, err, "exit status 1", "radio.toml:", `did you mean "tones"`, "10.0.0.1 is not a multicast address")
	}
}

func TestSIGKILLAtAnyMomentLeavesARadioThatStarts(t *testing.T) {
	s := newSite(t, twoGroups)
	alice, bob := s.radio("alice"), s.radio("bob")
	random := rand.New(rand.NewPCG(1, 2))
	for range 8 {
		var writer sync.WaitGroup
		writer.Go(func() { // an alert is saved at once
			for alice.Client.Do(t.Context(), api.Command{Action: api.AlertRaise}) == nil &&
				alice.Client.Do(t.Context(), api.Command{Action: api.AlertCancel}) == nil {
				continue
			}
		})
		time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
		alice.Kill()
		writer.Wait()
		alice.SwitchOn()
		if warnings := alice.Status().Warnings; len(warnings) > 0 {
			t.Fatalf("after SIGKILL: %q", warnings)
		}
		_ = alice.Client.Do(t.Context(), api.Command{Action: api.AlertCancel}) // if one was saved
	}
	alice.tells(ladder, bob)
}

func TestDamagedStateIsOnlyAWarning(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice"), s.radio("bob")
	must(t, os.Mkdir(alice.Path("state"), 0o700))
	for _, file := range []string{store.StateFile, store.TextsFile} {
		must(t, os.WriteFile(alice.Path("state/"+file), []byte("{\"version\x00\xff\xfe"), 0o600))
	}
	alice.SwitchOn()
	alice.warns(store.StateFile)
	alice.warns(store.TextsFile)
	alice.tells(ladder, bob)
}

func TestFullDiskIsOnlyAWarning(t *testing.T) {
	s := newSite(t)
	alice, bob := s.prepare("alice", settings{"recorder.enabled": true}), s.radio("bob")
	disk, filler := alice.Path("state"), alice.Path("state/filler")
	must(t, os.Mkdir(disk, 0o700))
	must(t, syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=1m"))
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	wantError(t, os.WriteFile(filler, make([]byte, 2<<20), 0o600), "no space left")

	alice.SwitchOn()
	alice.Do("alert", "raise")
	bob.Next(api.EventAlert)
	alice.warns(store.StateFile)
	bob.tells(flood, alice)
	alice.warns("record")

	// What could not be saved is not lost, once there is room.
	must(t, os.Remove(filler))
	alice.restart()
	alice.Until("its alert stands", alertOf(alice))
}

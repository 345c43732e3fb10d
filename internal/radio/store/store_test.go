package store

import (
	"bufio"
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/monp"
)

const writerVariable = "STORE_TEST_WRITE_TO"

func TestMain(m *testing.M) {
	if dir := os.Getenv(writerVariable); dir != "" {
		writeUntilKilled(dir)
	}
	netns.Main(m)
}

const crew, medics, bob = "sip:crew@example.org", "sip:medics@example.org", "sip:bob@example.org"

var (
	date        = time.Date(2026, 3, 14, 9, 26, 53, 0, time.UTC)
	sampleState = State{Selected: medics, Volume: new(0), Groups: map[monp.GroupID]Group{
		crew: {Volume: new(150), Muted: new(false), Alert: true}, medics: {Muted: new(true)},
	}}
	sampleTexts = []api.Text{
		{
			ID: "00112233-4455-4677-8899-aabbccddeeff", Time: date, From: bob, Group: crew, Text: "north gate\né", Protected: true,
			Position: &api.Position{Latitude: 48.8584, Longitude: 2.2945, Altitude: new(35.0), Accuracy: new(10.0), Time: date},
		},
		{
			ID: "ffeeddcc-bbaa-4988-b766-554433221100", Time: date, From: "sip:alice@example.org", To: bob, Text: "on my way",
			Outgoing: true, Read: true, DeliveredTo: []monp.UserID{bob}, ReadBy: []monp.UserID{bob},
		},
	}
)

// opened is a store, what it found, and the warnings that stand.
type opened struct {
	*Store
	state State
	texts []api.Text

	mu       sync.Mutex
	standing map[string]string
}

func open(t *testing.T, dir string) *opened {
	o := &opened{standing: map[string]string{}}
	o.Store, o.state, o.texts = Open(dir, func(file string, err error) {
		o.mu.Lock()
		defer o.mu.Unlock()
		if delete(o.standing, file); err != nil {
			o.standing[file] = err.Error()
		}
	})
	t.Cleanup(func() { _ = o.Close() })
	return o
}

func (o *opened) warnings() map[string]string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return maps.Clone(o.standing)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return b
}

func wantSamples(t *testing.T, dir string) {
	t.Helper()
	if o := open(t, dir); !reflect.DeepEqual(o.state, sampleState) || !reflect.DeepEqual(o.texts, sampleTexts) || len(o.warnings()) > 0 {
		t.Errorf("got %+v, %+v, %v", o.state, o.texts, o.warnings())
	}
}

func version1(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	return dir
}

// Radios keep files like those in testdata/v1 across upgrades: never change them.
func TestOpensVersion1(t *testing.T) { wantSamples(t, version1(t)) }

func TestTheModeAndDeaffiliationsSurviveARestart(t *testing.T) {
	dir := t.TempDir()
	want := State{Mode: api.ModeDirect, Groups: map[monp.GroupID]Group{crew: {Deaffiliated: true, Alert: true}, medics: {Deaffiliated: true}}}
	first := open(t, dir)
	first.SaveState(want)
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	if got := open(t, dir).state; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAliasesAndAnOwedCancelSurviveARestart(t *testing.T) {
	dir := t.TempDir()
	want := State{Aliases: []api.AliasID{"sip:medic@example.org", "sip:chief@example.org"}, Groups: map[monp.GroupID]Group{crew: {CancelOwed: true}}}
	s := open(t, dir)
	s.SaveState(want)
	check(t, s.Close())
	if got := open(t, dir).state; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestCloseFlushesIntoANewFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	o := open(t, dir)
	o.SaveState(sampleState)
	o.SaveTexts(sampleTexts)
	check(t, o.Close())
	wantSamples(t, dir)
}

func TestWritesRarelyButAlertsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		o := open(t, dir)
		writes, last := 0, ""
		for volume := range 200 { // a knob turned for 20 s
			o.SaveState(State{Volume: &volume})
			synctest.Wait()
			if now := string(read(t, dir, StateFile)); now != last {
				writes, last = writes+1, now
			}
			time.Sleep(100 * time.Millisecond)
		}
		if writes != 13 {
			t.Errorf("%d writes, want 13", writes)
		}
		time.Sleep(writeInterval)
		synctest.Wait()
		if got := read(t, dir, StateFile); !bytes.Contains(got, []byte("199")) {
			t.Errorf("the last change was not saved: %s", got)
		}
		for _, alerts := range [][]monp.GroupID{{crew}, {}, {medics}, {crew, medics}, {crew}} {
			state := State{Groups: map[monp.GroupID]Group{}}
			for _, id := range alerts {
				state.Groups[id] = Group{Alert: true}
			}
			o.SaveState(state)
			synctest.Wait()
			if got := open(t, dir).state; !reflect.DeepEqual(got, state) {
				t.Errorf("the disk has %+v, want %+v", got, state)
			}
		}
	})
}

func TestDamageIsKeptAsideAndSalvaged(t *testing.T) {
	good := read(t, "testdata/v1", StateFile)
	lastLine := bytes.LastIndexByte(good[:len(good)-1], '\n') + 1
	for name, c := range map[string]struct {
		content []byte
		alert   bool
	}{
		"empty":            {nil, false},
		"zeros":            {make([]byte, 4096), false},
		"other JSON":       {[]byte("[1]"), false},
		"cut in a line":    {good[:len(good)-9], true},
		"cut after a line": {good[:lastLine], true},
		"header":           {good[5:], true},
		"absurd value":     {bytes.Replace(good, []byte("150"), []byte("999"), 1), true},
		"huge":             {append(bytes.Clone(good), make([]byte, 2*maxFileBytes)...), true},
	} {
		t.Run(name, func(t *testing.T) {
			dir := version1(t)
			check(t, os.WriteFile(filepath.Join(dir, StateFile), c.content, 0o600))
			o := open(t, dir)
			if o.state.Groups[crew].Alert != c.alert || len(o.texts) != 2 || !strings.Contains(o.warnings()[StateFile], "damaged") {
				t.Errorf("got %+v, %d texts, %v", o.state, len(o.texts), o.warnings())
			}
			if !bytes.Equal(read(t, dir, StateFile+".damaged-1"), c.content) {
				t.Error("the damaged file was not kept")
			}
			if again := open(t, dir); !reflect.DeepEqual(again.state, o.state) || len(again.warnings()) > 0 {
				t.Errorf("at the next start: %+v, %v", again.state, again.warnings())
			}
			o.SaveState(State{Selected: "x"})
			if check(t, o.Close()); len(o.warnings()) > 0 {
				t.Errorf("after a change was saved: %v", o.warnings())
			}
		})
	}
}

func TestSomethingElseInPlaceOfTheFiles(t *testing.T) {
	dir := t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, StateFile), 0o700))
	check(t, syscall.Mkfifo(filepath.Join(dir, TextsFile), 0o600))
	o := open(t, dir)
	if len(o.warnings()) != 2 {
		t.Errorf("got %v", o.warnings())
	}
	o.SaveState(sampleState)
	o.SaveTexts(sampleTexts)
	check(t, o.Close())
	wantSamples(t, dir)
}

func TestNewerFileIsNeverOverwritten(t *testing.T) {
	dir := version1(t)
	newer := []byte("{\n \"version\": 2,\n \"records\": {}\n}\n")
	check(t, os.WriteFile(filepath.Join(dir, StateFile), newer, 0o600))
	o := open(t, dir)
	o.SaveState(sampleState)
	check(t, o.Close())
	if !bytes.Equal(read(t, dir, StateFile), newer) || !strings.Contains(o.warnings()[StateFile], "version 2") {
		t.Errorf("warnings %v, file %s", o.warnings(), read(t, dir, StateFile))
	}
}

func TestFullOrReadOnlyDisk(t *testing.T) {
	for cause, spoil := range map[string]func(*netns.Disk) func(){
		"no space left": (*netns.Disk).Fill, "read-only": (*netns.Disk).Lock,
	} {
		synctest.Test(t, func(t *testing.T) {
			disk := netns.NewDisk(t, 1<<20)
			check(t, os.CopyFS(disk.Dir, os.DirFS("testdata/v1")))
			mend := spoil(disk)
			o := open(t, disk.Dir)
			o.SaveState(State{Selected: "x"})
			synctest.Wait()
			if !strings.Contains(o.warnings()[StateFile], cause) || !o.state.Groups[crew].Alert ||
				!bytes.Equal(read(t, disk.Dir, StateFile), read(t, "testdata/v1", StateFile)) {
				t.Errorf("%s: warnings %v, file %s", cause, o.warnings(), read(t, disk.Dir, StateFile))
			}
			mend()
			time.Sleep(retryInterval)
			synctest.Wait()
			if len(o.warnings()) > 0 || open(t, disk.Dir).state.Selected != "x" {
				t.Errorf("%s, mended: warnings %v, file %s", cause, o.warnings(), read(t, disk.Dir, StateFile))
			}
		})
	}
}

func TestUnusableFolderIsReportedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := open(t, filepath.Join(version1(t), StateFile, "below a file"))
		if synctest.Wait(); !strings.Contains(o.warnings()[StateFile], "not a directory") || o.Close() == nil {
			t.Errorf("got %v", o.warnings())
		}
	})
}

func TestOldestTextsGiveWay(t *testing.T) {
	dir := t.TempDir()
	texts := []api.Text{}
	for n := range 200 {
		texts = append(texts, api.Text{ID: fmt.Sprint(n), From: bob, Text: strings.Repeat("\x01", 4096)})
	}
	texts[198].Time = date.AddDate(9000, 0, 0) // which JSON cannot hold
	o := open(t, dir)
	o.SaveTexts(texts)
	check(t, o.Close())
	if o = open(t, dir); len(o.texts) != 42 || o.texts[41].ID != "199" || len(o.warnings()) > 0 {
		t.Errorf("got %d texts, %v", len(o.texts), o.warnings())
	}
}

func writeUntilKilled(dir string) {
	s, _, _ := Open(dir, func(string, error) {})
	fmt.Println("writing")
	for n := 0; ; n++ {
		id := monp.GroupID(fmt.Sprint(n))
		s.SaveState(State{Selected: id, Groups: map[monp.GroupID]Group{id: {Alert: true}}})
		time.Sleep(50 * time.Microsecond)
	}
}

func TestKilledAtAnyMoment(t *testing.T) {
	dir := t.TempDir()
	for round := range 30 {
		writer := exec.Command(os.Args[0])
		writer.Env = append(os.Environ(), writerVariable+"="+dir)
		out, err := writer.StdoutPipe()
		check(t, err)
		check(t, writer.Start())
		bufio.NewScanner(out).Scan()
		for _, err = os.Stat(filepath.Join(dir, StateFile)); err != nil; _, err = os.Stat(filepath.Join(dir, StateFile)) {
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Duration(round) * 300 * time.Microsecond)
		check(t, writer.Process.Kill())
		_ = writer.Wait()

		o := open(t, dir)
		if files, _ := os.ReadDir(dir); !o.state.Groups[o.state.Selected].Alert || len(o.warnings()) > 0 || len(files) != 1 {
			t.Fatalf("round %d: %+v, %v, %v", round, o.state, o.warnings(), files)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(stateFormat, sampleState.records()))
	f.Fuzz(func(t *testing.T, b []byte) {
		records, _ := decode(stateFormat, b, stateRecord.valid)
		salvaged := stateOf(records).records()
		again, err := decode(stateFormat, encode(stateFormat, salvaged), stateRecord.valid)
		if err != nil || !reflect.DeepEqual(stateOf(again), stateOf(salvaged)) {
			t.Errorf("%+v became %+v, %v", salvaged, again, err)
		}
	})
}

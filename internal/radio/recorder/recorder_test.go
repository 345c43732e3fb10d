package recorder

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/tools/speech"
	"mcpttd/monp"
)

func TestMain(m *testing.M) { netns.Main(m) }

const mib = 1 << 20

var (
	bob    = Label{Talker: "sip:bob@example.org", Group: "sip:crew@example.org", Time: time.Date(2026, 3, 14, 9, 26, 53, 0, time.UTC)}
	spoken = speech.Babble(1, 2500*time.Millisecond)
)

func open(t *testing.T, dir string, maxBytes int64) (r *Recorder, warnings func() string) {
	var (
		mu   sync.Mutex
		list []error
	)
	r = Open(dir, maxBytes, func(err error) {
		mu.Lock()
		defer mu.Unlock()
		list = append(list, err)
	})
	t.Cleanup(r.Close)
	return r, func() string {
		mu.Lock()
		defer mu.Unlock()
		return strings.ReplaceAll(fmt.Sprint(list), dir, "DIR")
	}
}

// say writes at the disk's pace. It needs a synctest bubble.
func say(b *Burst, pcm []int16) {
	for part := range slices.Chunk(pcm, audio.SampleRate) {
		b.Write(part)
		synctest.Wait()
	}
}

func record(r *Recorder, l Label, pcm []int16) {
	b := r.Begin(l)
	say(b, pcm)
	b.End()
	synctest.Wait()
}

func recordings(t *testing.T, dir string) (names []string, sounds [][]int16, size int) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "*.wav"))
	for _, path := range paths {
		b, _ := os.ReadFile(path)
		pcm, err := audio.ReadWAV(bytes.NewReader(b))
		if err != nil {
			t.Fatal(path, err)
		}
		names, sounds, size = append(names, filepath.Base(path)), append(sounds, pcm), size+len(b)
	}
	return names, sounds, size
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", name, err, out)
	}
	return string(out)
}

func TestBurstsAtOnceWithLabels(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	r, warnings := open(t, dir, 10*mib)
	odd := Label{Talker: monp.UserID("../../a/\x00\x1b$(x) " + strings.Repeat("y", 3000)), Peer: "sip:cy@example.org", Time: bob.Time}
	a, b := r.Begin(bob), r.Begin(odd)
	r.Begin(bob).End()
	for frame := range slices.Chunk(spoken, frameSamples) {
		a.Write(frame)
		b.Write(frame[:100])
	}
	a.End()
	a.Write(spoken)
	r.Close() // with b still under way

	names, sounds, _ := recordings(t, dir)
	want := []string{"000001_20260314T092653Z_crew_bob.wav", "000002_20260314T092653Z_private_a-x-" + strings.Repeat("y", 36) + ".wav"}
	if !slices.Equal(names, want) || !slices.Equal(sounds[0], spoken) || len(sounds[1]) != 12500 || warnings() != "[]" {
		t.Fatalf("got %q, warnings %s", names, warnings())
	}
	path := filepath.Join(dir, names[0])
	if got := run(t, "sox", "--info", "-s", path); got != "40000\n" {
		t.Errorf("sox counts %s samples", got)
	}
	tags := run(t, "gst-launch-1.0", "-t", "filesrc", "location="+path, "!", "wavparse", "!", "fakesink")
	for _, want := range []string{"artist: sip:bob@example.org", "album: sip:crew@example.org", "2026-03-14", "09:26:53"} {
		if !strings.Contains(tags, want) {
			t.Errorf("GStreamer did not find %q:\n%s", want, tags)
		}
	}
}

// What is on disk in mid-burst is what a killed radio leaves.
func TestValidWhileBeingWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		r, _ := open(t, dir, 10*mib)
		say(r.Begin(bob), spoken)
		if _, sounds, _ := recordings(t, dir); len(sounds) != 1 || !slices.Equal(sounds[0], spoken[:2*audio.SampleRate]) {
			t.Errorf("%d files, want one with the first two seconds", len(sounds))
		}
	})
}

func TestCapDeletesOnlyItsOwnOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		var foreign bytes.Buffer
		_ = audio.WriteWAV(&foreign, spoken[:10])
		kept := []string{"000001_20200101T000000Z_not_ours.wav", "notes.wav"}
		for _, name := range kept {
			if err := os.WriteFile(filepath.Join(dir, name), foreign.Bytes(), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		label := bob
		for range 2 { // runs, with a clock that goes backwards
			r, warnings := open(t, dir, mib)
			for range 10 {
				label.Time = label.Time.AddDate(-1, 0, 0)
				record(r, label, spoken)
			}
			if r.Close(); warnings() != "[]" {
				t.Error(warnings())
			}
		}
		names, _, size := recordings(t, dir)
		if len(names) != 15 || names[0] != kept[0] || names[14] != kept[1] || names[1][:6] != "000009" || names[13][:6] != "000021" || size > mib {
			t.Errorf("%d bytes in %q", size, names)
		}
	})
}

func TestUnknownTalkersCannotPushOthersOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		r, _ := open(t, dir, mib)
		record(r, bob, spoken)
		for range 30 {
			record(r, Label{Group: bob.Group}, spoken)
		}
		if names, _, size := recordings(t, dir); !strings.HasSuffix(names[0], "_bob.wav") || len(names) > 20 || size > mib {
			t.Errorf("%d bytes in %q", size, names)
		}
	})
}

func TestBurstLongerThanTheCapKeepsItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		r, warnings := open(t, dir, mib)
		long := slices.Repeat(spoken, 40)
		record(r, bob, long)
		names, sounds, size := recordings(t, dir)
		got := slices.Concat(sounds...)
		if size > mib || size < mib/2 || !slices.Equal(got, long[len(long)-len(got):]) || warnings() != "[]" {
			t.Errorf("%d bytes in %q, warnings %s", size, names, warnings())
		}
	})
}

func TestFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := netns.NewDisk(t, 4*mib)
		r, warnings := open(t, disk.Dir, 100*mib)
		b := r.Begin(bob)
		say(b, spoken[:audio.SampleRate])
		free := disk.Fill()
		say(b, spoken)
		b.End()
		record(r, bob, spoken)
		free()
		record(r, bob, spoken)
		_, sounds, _ := recordings(t, disk.Dir)
		if len(sounds) != 2 || !slices.Equal(sounds[0], spoken[:audio.SampleRate]) || !slices.Equal(sounds[1], spoken) {
			t.Errorf("%d files", len(sounds))
		}
		if want := "[cannot record in DIR: no space left on device <nil>]"; warnings() != want {
			t.Errorf("got %s, want %s", warnings(), want)
		}

		record(r, bob, slices.Repeat(spoken, 60))
		if err := os.WriteFile(filepath.Join(disk.Dir, "state"), make([]byte, mib), 0o600); err != nil {
			t.Errorf("the recorder left no room for the radio's state: %v", err)
		}
	})
}

func TestStalledDiskNeverBlocksVoice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := netns.NewDisk(t, 4*mib)
		unlock := disk.Lock()
		warnings := make(chan error) // the recorder's goroutine stalls here
		r := Open(filepath.Join(disk.Dir, "new"), mib, func(err error) { warnings <- err })
		defer r.Close()
		synctest.Wait()
		b := r.Begin(bob)
		if allocs := testing.AllocsPerRun(2*queueFrames, func() { b.Write(spoken[:frameSamples]) }); allocs > 0 {
			t.Errorf("%v allocations a frame", allocs)
		}
		b.End()
		unlock()
		if err := <-warnings; !strings.Contains(err.Error(), "read-only") {
			t.Errorf("got %v", err)
		}
		if err := <-warnings; !strings.Contains(err.Error(), "too slow") {
			t.Errorf("got %v", err)
		}
		if _, sounds, _ := recordings(t, filepath.Join(disk.Dir, "new")); len(slices.Concat(sounds...)) != queueFrames*frameSamples {
			t.Error("what was queued was not written")
		}
	})
}

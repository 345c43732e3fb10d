package daemon

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/server/node"
	"mcpttd/internal/server/store"
)

// cause has the node give effects.
func (r *rig) cause(m *double, effects ...node.Effect) {
	r.t.Helper()
	must(r.t, r.d.call(r.t.Context(), func() { m.effects = append(m.effects, effects...) }))
}

// slowDisk holds up each write until the test gives its outcome.
type slowDisk struct {
	disk
	writes   chan string
	outcomes chan error
}

func (s *slowDisk) Write(changes store.Changes) error {
	s.writes <- fmt.Sprintf("%s", changes)
	if err := <-s.outcomes; err != nil {
		return err
	}
	return s.disk.Write(changes)
}

func startOnSlowDisk(t *testing.T, m *double) (*rig, *slowDisk) {
	s := &slowDisk{writes: make(chan string, 10), outcomes: make(chan error)}
	return start(t, writeRoster(t, fleet), m, func(d *daemon) { s.disk, d.storage.disk = d.storage.disk, s }), s
}

func put(seq uint64, key, value string) node.Store {
	return node.Store{Seq: seq, Put: []node.Record{{Key: key, Value: []byte(value)}}}
}

func (m *double) isAnswered(seq string, want error) {
	m.t.Helper()
	if in := m.gets("stored"); in.data != seq || !errors.Is(in.err, want) {
		m.t.Fatalf("the node got %+v, want %s and %v", in, seq, want)
	}
}

func TestChangesShareAWriteAndTheLoopDoesNotWait(t *testing.T) {
	m := newDouble(t)
	r, disk := startOnSlowDisk(t, m)
	r.cause(m, put(1, "a", "1"))
	contains(t, await(t, disk.writes), "map[a:1]")
	r.cause(m, put(2, "b", "2"), node.Store{Seq: 3, Delete: []string{"a"}}, put(4, "b", "3"))
	must(t, r.d.call(t.Context(), func() { r.d.storage.began -= 2 * slowWrite }))
	contains(t, r.status().Warnings, "the disk does not answer")

	disk.outcomes <- nil
	m.isAnswered("1", nil)
	contains(t, await(t, disk.writes), "map[a: b:3]")
	disk.outcomes <- nil
	for _, seq := range []string{"2", "3", "4"} {
		m.isAnswered(seq, nil)
	}
	r.cause(m, node.Store{Seq: 5})
	disk.outcomes <- nil
	m.isAnswered("5", nil)
}

// A text whose write fails is refused, so it must not reach the disk with the next.
func TestFailedWriteIsToldAndLeftToTheNode(t *testing.T) {
	m := newDouble(t)
	r, disk := startOnSlowDisk(t, m)
	r.cause(m, put(1, "text", "1"), put(2, "alert", "1"))
	disk.outcomes <- syscall.ENOSPC
	m.isAnswered("1", syscall.ENOSPC)
	contains(t, r.logs("code=storage"), "WARN", "no space left")
	disk.outcomes <- nil
	m.isAnswered("2", nil)
	if left := r.status().Warnings; len(left) > 0 {
		t.Error(left)
	}

	go r.stop()
	m.gets("stop")
	r.stop()
	contains(t, fmt.Sprintf("%s", start(t, r.path, m).stored), "[{alert 1}]")
}

func TestStopStoresTheLastChanges(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	go r.stop()
	m.gets("stop", put(1, "a", "1"), put(2, "b", "2"))
	r.stop()
	contains(t, fmt.Sprintf("%s", start(t, r.path, m).stored), "[{a 1} {b 2}]")
}

func TestStopDoesNotWaitForADeadDisk(t *testing.T) {
	disk := &slowDisk{writes: make(chan string, 1), outcomes: make(chan error)}
	s := storage{disk: disk, results: make(chan written, 1), last: 1}
	over := make(chan time.Time)
	close(over)
	contains(t, s.drain(0, over), "does not answer")
	s.close()
	disk.outcomes <- syscall.EIO
}

func TestDamagedStoreIsAWarningUntilItIsRemoved(t *testing.T) {
	path := writeRoster(t, withServer(`dir = "."`))
	file := filepath.Join(filepath.Dir(path), store.File)
	must(t, os.WriteFile(file, []byte("damaged"), 0o600))
	r := start(t, path, nil)
	contains(t, r.logs("code=storage"), file+".damaged-1")
	must(t, os.Remove(file+".damaged-1"))
	must(t, r.Reload(t.Context()))
	if left := r.status().Warnings; len(left) > 0 {
		t.Error(left)
	}
}

func TestFolderThatCannotBeUsedStopsTheStart(t *testing.T) {
	dir := t.TempDir()
	start(t, writeRoster(t, withServer(fmt.Sprintf("dir = %q", dir))), nil)
	elsewhere := strings.NewReplacer("127.0.0.1", "127.0.0.2")
	for setting, why := range map[string]string{dir: "stop the other server", "fleet.toml/state": "not a directory"} {
		path := writeRoster(t, elsewhere.Replace(withServer(fmt.Sprintf("dir = %q", setting))))
		contains(t, Run(t.Context(), path, nil, io.Discard), "server.dir", why)
	}
}

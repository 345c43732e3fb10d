package control_test

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"mcpttd/internal/control"
	"mcpttd/internal/testrig/fakeradio"
)

func listen(t *testing.T, path string) net.Listener {
	t.Helper()
	l, err := control.Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

func TestSocketIsForOwnerAndGroup(t *testing.T) {
	for _, umask := range []int{0, 0o077} {
		path := filepath.Join(fakeradio.Socket(t)+".d", "a", "s")
		old := syscall.Umask(umask)
		l := listen(t, path)
		syscall.Umask(old)
		if info, err := os.Stat(path); err != nil || info.Mode() != os.ModeSocket|0o660 {
			t.Fatalf("under umask %o: %v, %v", umask, info, err)
		}
		l.Close()
		if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("after Close: %v", err)
		}
	}
}

func TestOneOfManyDaemonsReplacesAStaleSocket(t *testing.T) {
	path := fakeradio.Socket(t)
	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	dead.SetUnlinkOnClose(false)
	dead.Close()

	var wg sync.WaitGroup
	winners := make(chan net.Listener, 8)
	for range cap(winners) {
		wg.Go(func() {
			if l, err := control.Listen(path); err == nil {
				winners <- l
			} else if !errors.Is(err, control.ErrInUse) {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); len(winners) != 1 {
		t.Fatalf("%d daemons got the socket", len(winners))
	}
	dial(t, path)
	(<-winners).Close()
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	path := fakeradio.Socket(t)
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := control.Listen(path); err == nil {
		t.Error("listened in place of a file")
	}
	if text, _ := os.ReadFile(path); string(text) != "precious" {
		t.Errorf("the file now holds %q", text)
	}
}

func TestClosingSparesASuccessorsSocket(t *testing.T) {
	path := fakeradio.Socket(t)
	first := listen(t, path)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	listen(t, path)
	first.Close()
	dial(t, path)
}

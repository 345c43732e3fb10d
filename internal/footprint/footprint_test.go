package footprint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mapFile maps a private page of ones.
func mapFile(t *testing.T) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page")
	if err := os.WriteFile(path, bytes.Repeat([]byte{1}, os.Getpagesize()), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	page, err := unix.Mmap(int(f.Fd()), 0, os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	return page
}

func mapped(t *testing.T, page []byte) bool {
	t.Helper()
	pagemap, err := os.Open("/proc/self/pagemap")
	if err != nil {
		t.Fatal(err)
	}
	defer pagemap.Close()
	var entry [8]byte
	if _, err := pagemap.ReadAt(entry[:], 8*int64(uintptr(unsafe.Pointer(&page[0]))/uintptr(len(page)))); err != nil {
		t.Fatal(err)
	}
	return binary.NativeEndian.Uint64(entry[:])>>63 == 1
}

func TestOnlyWhatTheFileHoldsIsReleased(t *testing.T) {
	code, relocated := mapFile(t), mapFile(t)
	relocated[0] = code[0] + 1
	if err := errors.Join(unix.Mprotect(code, unix.PROT_READ), unix.Mprotect(relocated, unix.PROT_READ)); err != nil || !mapped(t, code) {
		t.Fatalf("the pages are not ready: %v", err)
	}
	if err := ReleaseCode(); err != nil {
		t.Fatal(err)
	}
	if mapped(t, code) {
		t.Error("the unchanged page is still mapped")
	}
	if code[0] != 1 || relocated[0] != 2 {
		t.Errorf("the pages hold %d and %d, want 1 and 2", code[0], relocated[0])
	}
}

package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// visit opens a store, writes to it and closes it. It returns what the store held before.
func visit(t *testing.T, dir string, writes ...Changes) string {
	t.Helper()
	s, stored, err := Open(dir)
	must(t, err)
	defer s.Close()
	for _, changes := range writes {
		must(t, s.Write(changes))
	}
	return fmt.Sprintf("%s", stored)
}

func TestRecordsOutlastTheProcess(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	visit(t, dir, Changes{"b": []byte("1"), "a": []byte("2"), "c": []byte("3")}, Changes{"b": []byte("4"), "c": nil, "d": nil})
	must(t, os.Chmod(filepath.Join(dir, File), 0o644))
	if got := visit(t, dir); got != "[{a 2} {b 4}]" {
		t.Errorf("it holds %s", got)
	}
	info, err := os.Stat(filepath.Join(dir, File))
	if must(t, err); info.Mode() != 0o600 {
		t.Errorf("its mode is %v", info.Mode())
	}
}

func TestFailedWriteChangesNothing(t *testing.T) {
	dir := t.TempDir()
	visit(t, dir, Changes{"a": []byte("1")})
	s, _, err := Open(dir)
	must(t, err)
	changes := Changes{"a": nil, "b": nil, "c": []byte("2"), strings.Repeat("z", bbolt.MaxKeySize+1): {1}}
	if err := s.Write(changes); err == nil {
		t.Error("a key that is too long was written")
	}
	s.Close()
	if got := visit(t, dir); got != "[{a 1}]" {
		t.Errorf("it holds %s", got)
	}
}

func TestOneFolderServesOneServer(t *testing.T) {
	dir := t.TempDir()
	s, _, err := Open(dir)
	must(t, err)
	defer s.Close()
	if _, _, err := Open(dir); !errors.Is(err, ErrInUse) {
		t.Errorf("got %v", err)
	}
}

func TestNewerStoreIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, File)
	visit(t, dir)
	db, err := bbolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte("2")) }))
	if _, _, err := Open(dir); !errors.Is(err, ErrInUse) {
		t.Errorf("while a tool has it open: %v", err)
	}
	must(t, db.Close())

	before, err := os.ReadFile(path)
	must(t, err)
	if _, _, err := Open(dir); !errors.Is(err, ErrNewer) {
		t.Errorf("got %v", err)
	}
	if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, before) {
		t.Errorf("the file has changed: %v", err)
	}
}

func TestDamagedStoreIsKeptAndReplaced(t *testing.T) {
	dir, page := t.TempDir(), os.Getpagesize()
	path := filepath.Join(dir, File)
	visit(t, dir, Changes{"a": bytes.Repeat([]byte("x"), 8*page)})
	whole, err := os.ReadFile(path)
	must(t, err)
	cases := [][]byte{
		[]byte("not a store"),
		whole[:page],
		whole[:4*page],
		slices.Concat(make([]byte, 2*page), whole[2*page:]),
		slices.Concat(whole[:2*page], make([]byte, len(whole)-2*page)),
		slices.Concat(whole[:2*page], bytes.Repeat([]byte{0xff}, len(whole)-2*page)),
		bytes.ReplaceAll(whole, []byte("version"), []byte("versiom")),
	}
	for i, damaged := range cases {
		must(t, os.WriteFile(path, damaged, 0o600))
		if got := visit(t, dir, Changes{"b": {1}}); got != "[]" {
			t.Errorf("case %d: it holds %.50s", i, got)
		}
	}
	aside := SetAside(dir)
	if len(aside) != len(cases) {
		t.Fatalf("kept %v", aside)
	}
	for i, damaged := range cases {
		if kept, err := os.ReadFile(aside[i]); err != nil || !bytes.Equal(kept, damaged) {
			t.Errorf("case %d was not kept as it was: %v", i, err)
		}
	}
}

func TestWhatCannotBeOpenedIsNotTakenForDamaged(t *testing.T) {
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, File), 0o700))
	if _, _, err := Open(dir); err == nil || !strings.HasSuffix(err.Error(), File+": is a directory") || SetAside(dir) != nil {
		t.Errorf("got %v, and set aside %v", err, SetAside(dir))
	}
}

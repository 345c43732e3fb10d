package daemon

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"mcpttd/internal/config"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

const crew monp.GroupID = "sip:crew@example.org"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withNewKey returns settings whose group has a key of its own.
func withNewKey(t *testing.T) *settings {
	t.Helper()
	key, err := keys.Generate(keys.PurposeGroup, rand.Reader)
	must(t, err)
	cfg := &config.Config{}
	cfg.User.ID, cfg.Control.Socket = "sip:ana@example.org", filepath.Join(t.TempDir(), "s")
	return &settings{cfg: cfg, groupKeys: map[monp.GroupID]keys.Group{crew: {{Key: key}}}}
}

func TestReloadThatFailsLateChangesNothing(t *testing.T) {
	old, next := withNewKey(t), withNewKey(t)
	d := &daemon{settings: old, process: process{keys: new(keyStore)}, control: apiServer{address: old.cfg.Control.Socket}}
	must(t, d.keys.install(old))
	next.identity = &keys.Identity{}
	if err := d.apply(next); err == nil {
		t.Fatal("an empty identity was taken")
	}
	if id, err := d.keys.keyrings[crew].Sending(); id != old.groupKeys[crew][0].ID {
		t.Errorf("the group's key is now %v, %v", id, err)
	}
	if _, err := os.Stat(next.cfg.Control.Socket); !errors.Is(err, fs.ErrNotExist) || d.control.address != old.cfg.Control.Socket {
		t.Errorf("the control socket is %s, and the new one: %v", d.control.address, err)
	}
}

func TestKeysReadBeforeTheirFilesWereErasedAreNotTaken(t *testing.T) {
	dir := t.TempDir()
	path, keyFile := filepath.Join(dir, "radio.toml"), filepath.Join(dir, "crew.keys")
	must(t, os.WriteFile(path, []byte(`
		user.id = "sip:ana@example.org"
		link.interface = "lo"
		audio.codec = "opus"
		group = [{id = "sip:crew@example.org", address = "239.77.0.1", keys = "crew.keys"}]`), 0o600))
	provide := func() { must(t, keys.Create(keyFile, withNewKey(t).groupKeys[crew])) }
	v := new(keyStore)
	read := func() *settings {
		s, err := v.load(path)
		must(t, err)
		return s
	}
	provide()
	must(t, v.install(read()))

	before := read()
	v.beginErasure()
	during := read()
	must(t, v.endErasure([]string{keyFile}))
	for _, s := range []*settings{before, during} {
		if err := v.install(s); !errors.Is(err, errErasedMeanwhile) {
			t.Errorf("install: %v", err)
		}
	}
	if _, err := v.keyrings[crew].Sending(); !errors.Is(err, secure.ErrNoKey) {
		t.Errorf("the erased group sends: %v", err)
	}
	provide()
	must(t, v.install(read()))
}

func TestOpenedTextsAreBoundedAndOnlyEarlierRunsAreRefused(t *testing.T) {
	var o openedTexts
	for i := range maxOpenedTexts {
		o.admit([]byte(strconv.Itoa(i)))
	}
	o.beginRun()
	for range 2 {
		if !o.admit([]byte("new")) {
			t.Error("a text of this run was refused")
		}
	}
	if o.admit([]byte("1")) || len(o.digests) != maxOpenedTexts {
		t.Errorf("a text of the last run was admitted, or %d are kept", len(o.digests))
	}
}

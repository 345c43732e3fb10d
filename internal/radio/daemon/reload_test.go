package daemon

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

func TestReload(t *testing.T) {
	type change struct {
		settings []string
		runs     int
		refusal  string
	}
	const takenPort = 8810
	simulateEach(t, map[string]change{
		"in place":             {[]string{`name = "blue"`}, 1, ""},
		"with a restart":       {[]string{`name = "blue"`, "[link]", `address = "192.0.2.1"`}, 2, ""},
		"a mistake":            {[]string{`name = "blue"`, "volume = 999"}, 1, "group.volume"},
		"a restart that fails": {[]string{`name = "blue"`, "[link]", fmt.Sprint("port = ", takenPort)}, 2, "address already in use"},
	}, func(s *site, c change) {
		ana, ben := s.start("ana"), s.start("ben")
		ana.SetTaken(takenPort)
		ana.call(ben)
		err, name := ana.reload(c.settings...), "blue"
		if c.refusal == "" {
			must(s.T, err)
			ana.expectWarnings()
		} else {
			expectError(s.T, err, c.refusal)
			ana.expectWarnings(api.WarnReload)
			name = "crew"
		}
		if status := ana.status(); status.Groups[0].Name != name || ana.runs != c.runs || inPrivateCall(status) != (c.runs == 1) {
			s.Errorf("in run %d: %+v", ana.runs, status)
		}
		ana.expectHeardBy(ben)
	})
}

func TestReloadMovesAGroupToItsNewPortsAndKey(t *testing.T) {
	simulate(t, func(s *site) {
		moved := []string{`address = "239.77.0.2"`, "media_port = 6004", "floor_port = 6006", keyA}
		ana, ben, cy := s.start("ana"), s.start("ben"), s.start("cy", moved...)
		ana.expectHeardBy(ben)
		must(s.T, ana.reload(moved...))
		if got := ana.framesHeard(ben, cy); !slices.Equal(got, []int{0, clipFrames}) {
			s.Errorf("ben and cy heard %v frames", got)
		}
		if !slices.Equal(ana.Ports(), cy.Ports()) {
			s.Errorf("ports %v are open, want %v", ana.Ports(), cy.Ports())
		}
	})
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

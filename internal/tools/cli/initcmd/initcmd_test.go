package initcmd

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpttd/hal/audio"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/daemon"
)

func run(path string, args ...string) error {
	cmd := Command()
	cmd.SetOut(io.Discard)
	cmd.SetErr(io.Discard)
	cmd.SetArgs(append([]string{"--config", path, "--user", "ana", "--interface", "wlan0"}, args...))
	return cmd.Execute()
}

func written(t *testing.T, path string, args ...string) *config.Config {
	t.Helper()
	if err := run(path, args...); err != nil {
		t.Fatal(err)
	}
	cfg, _, err := daemon.Check(path)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestTheServiceKeepsTheDefaultPaths(t *testing.T) {
	cfg := written(t, filepath.Join(t.TempDir(), "etc/mcpttd/mcpttd.toml"),
		"--ptt", "gpio:GPIO17", "--domain", "sar.example", "--group", "crew", "--group", "sip:medics@example.org=ff15::2")
	if cfg.User.ID != "sip:ana@sar.example" || cfg.Control.Socket != "/run/mcpttd/control.sock" || cfg.Storage.Dir != "/var/lib/mcpttd" {
		t.Errorf("got %v, %v and %v", cfg.User, cfg.Control, cfg.Storage)
	}
	if g := cfg.Groups; len(g) != 2 || g[0].Address.String() != "239.77.0.1" || g[1].ID != "sip:medics@example.org" {
		t.Errorf("groups: %v", g)
	}
	if in := cfg.Inputs[0]; in.Line != "GPIO17" || in.Bias != "pull-up" || !in.ActiveLow || in.Action != config.ActionPTT {
		t.Errorf("PTT: %v", in)
	}
}

func TestALocalRadioKeepsToItsFolder(t *testing.T) {
	dir := t.TempDir()
	cfg := written(t, filepath.Join(dir, "ana.toml"), "--ptt", `evdev:HID 1a86:e026 "pedal"\:KEY_F1`)
	if cfg.Control.Socket != filepath.Join(dir, "ana.sock") || cfg.Storage.Dir != filepath.Join(dir, "ana-state") {
		t.Errorf("got %v and %v", cfg.Control, cfg.Storage)
	}
	if in := cfg.Inputs[0]; in.Device != `HID 1a86:e026 "pedal"\` || in.Key != "KEY_F1" {
		t.Errorf("PTT: %v", in)
	}
	written(t, filepath.Join(dir, strings.Repeat("deep/", 30), "ana.toml"))
}

func TestARadioWithAServerNeedsNoInterface(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	cfg := written(t, "both.toml", "--server", "udp://10.0.0.9")
	if !cfg.HasLink() || !cfg.HasServer() {
		t.Errorf("got %v and %v", cfg.Link, cfg.Network)
	}
	err := run("sub/r.toml", "--interface=", "--server", "tls://10.0.0.9", "--server", "tcp://b.example", "--password-file", "pw", "--ca", "ca.pem")
	if err == nil {
		cfg, err = config.Load("sub/r.toml")
	}
	if err != nil {
		t.Fatal(err)
	}
	if n := cfg.Network; cfg.HasLink() || len(n.Server) != 2 || n.PasswordFile != filepath.Join(dir, "pw") || n.CA != filepath.Join(dir, "ca.pem") {
		t.Errorf("got %v and %v", cfg.Link, n)
	}
	if err := run("no.toml", "--password-file", "pw"); err == nil || !strings.Contains(err.Error(), "no effect without network.server") {
		t.Errorf("a password with no server gave %v", err)
	}
}

func TestEachTeamGetsItsOwnAddress(t *testing.T) {
	red := written(t, filepath.Join(t.TempDir(), "r.toml"), "--group", "red").Groups
	both := written(t, filepath.Join(t.TempDir(), "r.toml"), "--group", "blue", "--group", "sip:red@example.org").Groups
	if red[0].Address.String() != "239.77.11.71" || both[1].Address != red[0].Address || both[0].Address.String() != "239.77.185.78" {
		t.Errorf("got %v and %v", red, both)
	}
}

func TestOnlyForceOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "radio.toml")
	written(t, path)
	if err := run(path, "--user", "ben"); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("got %v", err)
	}
	if err := run(path, "--user", "b e n", "--force"); err == nil {
		t.Error("a bad ID was taken")
	}
	if cfg, err := config.Load(path); err != nil || cfg.User.ID != "sip:ana@example.org" {
		t.Fatal("the file has changed", err)
	}
	if cfg := written(t, path, "--user", "ben@example.net", "--force"); cfg.User.ID != "sip:ben@example.net" {
		t.Errorf("got %s", cfg.User.ID)
	}
}

func TestBadFlagsWriteNothing(t *testing.T) {
	for flags, want := range map[string]string{
		"--group crew=10.0.0.1":       "not a multicast address",
		"--group red --group red":     "another group's too",
		"--ptt GPIO17":                "gpio:LINE",
		"--ptt gpio:17":               "which chip",
		"--ptt evdev:pedal:KEY_NO_ID": "KEY_NO_ID",
		"--codec mp3":                 "audio.codec",
		"--user=":                     "user.id",
	} {
		dir := t.TempDir()
		err := run(filepath.Join(dir, "radio.toml"), strings.Fields(flags)...)
		if files, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), want) || len(files) > 0 {
			t.Errorf("%s: got %v and the files %v, want %q", flags, err, files, want)
		}
	}
}

func TestChoiceOfCard(t *testing.T) {
	hdmi, usb := audio.Card{ID: "vc4hdmi", Playback: true}, audio.Card{ID: "Device", Capture: true, Playback: true}
	for _, c := range []struct {
		cards      []audio.Card
		forService bool
		want       string
	}{
		{[]audio.Card{hdmi, usb}, true, "alsa:Device"},
		{[]audio.Card{usb, usb}, true, "alsa:default"},
		{nil, true, "alsa:default"},
		{[]audio.Card{usb}, false, "alsa:default"},
		{nil, false, "none"},
	} {
		if got := chooseCard(c.cards, c.forService); got != c.want {
			t.Errorf("%v: got %s", c, got)
		}
	}
}

package install

import (
	"errors"
	"fmt"
	"io/fs"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/tools/provision"
)

const fleet = `
[wifi]
name = "it's #1 $(here)"
[radio.audio]
codec = "opus"
capture = "wav:fleet.toml" # any file will do
playback = "wav:heard.wav"
[radio.network]
server = "tcp://127.0.0.1"
[[user]]
id = "sip:ana@example.org"
password = "open sesame"
[[group]]
id = "sip:crew@example.org"
members = ["ana"]
`

// provisioned is ana's folder.
var provisioned fs.FS

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "fleet")
	if err == nil {
		defer os.RemoveAll(dir)
		err = os.WriteFile(filepath.Join(dir, "fleet.toml"), []byte(fleet), 0o600)
	}
	if err == nil {
		_, err = provision.Run(filepath.Join(dir, "fleet.toml"), dir, time.Now())
	}
	if err != nil {
		log.Panic(err)
	}
	provisioned = os.DirFS(filepath.Join(dir, "ana"))
	m.Run()
}

// board is a machine in a temporary folder.
type board struct {
	*testing.T
	Machine
	root     string
	commands []string
}

func newBoard(t *testing.T) *board {
	b := &board{T: t, root: t.TempDir()}
	b.Machine = Machine{
		Etc: b.path("etc/mcpttd"), State: b.path("state"), UID: os.Getuid(), GID: os.Getgid(),
		Has: func(string) bool { return true },
		Systemctl: func(args ...string) error {
			b.commands = append(b.commands, strings.Join(args, " "))
			return nil
		},
	}
	b.must(errors.Join(os.Mkdir(b.State, 0o700), os.Mkdir(b.path("boot"), 0o755)))
	return b
}

func (b *board) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *board) path(name string) string { return filepath.Join(b.root, name) }

func (b *board) copyTo(folder string) { b.must(os.CopyFS(b.path(folder), provisioned)) }

func (b *board) write(name, text string) {
	b.must(errors.Join(os.MkdirAll(filepath.Dir(b.path(name)), 0o755), os.WriteFile(b.path(name), []byte(text), 0o644)))
}

func (b *board) edit(name, old, replacement string) {
	b.write(name, strings.ReplaceAll(b.files(".")[name], old, replacement))
}

func (b *board) files(dirs ...string) map[string]string {
	files := map[string]string{}
	for _, dir := range dirs {
		b.must(fs.WalkDir(os.DirFS(b.root), dir, func(name string, e fs.DirEntry, err error) error {
			if err == nil && !e.IsDir() {
				content, _ := os.ReadFile(b.path(name))
				files[name] = string(content)
			}
			return err
		}))
	}
	return files
}

func (b *board) boot() string {
	b.Helper()
	b.commands = nil
	report, err := b.From(b.path("boot"))
	b.must(err)
	return report
}

func (b *board) expect(what string, got []string, want ...string) {
	b.Helper()
	if !slices.Equal(got, want) {
		b.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func TestAFolderBecomesTheRadio(t *testing.T) {
	b := newBoard(t)
	b.write("etc/mcpttd/mcpttd.toml", "# made by hand")
	b.write("etc/systemd/system/x.wants/mcpttd-link@wlan1.service", "")
	b.write("boot/config.txt", "the board's")
	b.copyTo("boot/kits/ana")
	b.write("boot/kits/ana/._password", "from macOS")
	b.edit("boot/kits/ana/mcpttd.toml", "\n", "\r\n")
	b.boot()

	cfg, _, err := daemon.Check(b.path("etc/mcpttd/mcpttd.toml"))
	b.must(err)
	files := b.files(".")
	b.expect("the card", slices.Sorted(maps.Keys(b.files("boot"))), "boot/config.txt", "boot/"+ReportFile)
	b.expect("the radio", []string{string(cfg.User.ID), cfg.Audio.Playback, filepath.Dir(filepath.Dir(cfg.Groups[0].Keys)), files["etc/mcpttd/mcpttd.toml.old"]},
		"sip:ana@example.org", "wav:"+b.path("state/heard.wav"), b.State, "# made by hand")
	b.expect("the microphone", []string{cfg.Audio.Capture}, "wav:"+filepath.Join(filepath.Dir(cfg.Groups[0].Keys), "microphone.wav"))
	b.expect("the commands", b.commands, "--no-block disable --now mcpttd-link@wlan1.service",
		"enable mcpttd.service mcpttd-link@wlan0.service", "--no-block restart mcpttd.service mcpttd-link@wlan0.service")
	if link := files["etc/mcpttd/link.conf"]; !strings.Contains(link, `name = "it's #1 $(here)"`) || !strings.Contains(link, "10.77.0.1/16") {
		t.Errorf("the link:\n%s", link)
	}
	if report := b.boot(); report != "" || b.commands != nil || !maps.Equal(b.files("."), files) {
		t.Errorf("the next boot did something: %q", report)
	}

	// The next folder has no link.
	b.copyTo("boot/ana")
	b.edit("boot/ana/mcpttd.toml", " link.conf", "")
	b.boot()
	if _, err := os.Stat(filepath.Dir(cfg.Groups[0].Keys)); err == nil || b.files("etc")["etc/mcpttd/link.conf"] != "" {
		t.Error("the former keys or link are still there")
	}
}

func TestABadFolderChangesNothing(t *testing.T) {
	for want, spoil := range map[string]func(*board){
		"ana/password: no such file":    func(b *board) { b.must(os.Remove(b.path("boot/ana/password"))) },
		"ana/mcpttd.toml: no such file": func(b *board) { b.must(os.Remove(b.path("boot/ana/mcpttd.toml"))) },
		"lacks the first or last line":  func(b *board) { b.must(os.Truncate(b.path("boot/ana/mcpttd.toml"), 300)) },
		"that provision wrote":          func(b *board) { b.edit("boot/ana/mcpttd.toml", " link.conf", " ../config.txt") },
		"ana/mcpttd.toml:8: link.nterf": func(b *board) { b.edit("boot/ana/mcpttd.toml", "interface", "nterface") },
		"ana/identity.keys":             func(b *board) { b.must(os.Truncate(b.path("boot/ana/identity.keys"), 100)) },
		"it was issued to":              func(b *board) { b.edit("boot/ana/mcpttd.toml", "sip:ana", "sip:ben") },
		"ana/link.conf:7: channel":      func(b *board) { b.edit("boot/ana/link.conf", "channel = 6", "channel = 20") },
		"ana/link.conf:8: address":      func(b *board) { b.edit("boot/ana/link.conf", "0.1/16", "0.0/16") },
		"several radios' folders":       func(b *board) { b.copyTo("boot/ben") },
		"needs the packages iw":         func(b *board) { b.Has = func(string) bool { return false } },
		"password is a symbolic link": func(b *board) {
			b.must(errors.Join(os.Rename(b.path("boot/ana/password"), b.path("other")), os.Symlink(b.path("other"), b.path("boot/ana/password"))))
		},
		"holds over 20 MiB": func(b *board) {
			b.must(os.Truncate(b.path("boot/ana/microphone.wav"), 1<<20))
			b.edit("boot/ana/mcpttd.toml", " link.conf", strings.Repeat(" microphone.wav", 20))
		},
		"mcpttd.toml: no such file or directory; copy": func(b *board) { // only a group's key has come
			b.must(errors.Join(os.RemoveAll(b.path("boot/ana")), os.Mkdir(b.path("boot/ana"), 0o755)))
			b.write("boot/ana/group-crew-0123abcd.keys", "")
		},
		"mcpttd.toml.old": func(b *board) { // the link has been replaced by then
			b.edit("boot/ana/link.conf", "channel = 6", "channel = 11")
			b.edit("etc/mcpttd/mcpttd.toml", "# Made", "#")
			b.write("etc/mcpttd/mcpttd.toml.old/in the way", "")
		},
	} {
		b := newBoard(t)
		b.copyTo("boot/ana")
		b.boot()
		b.copyTo("boot/ana")
		spoil(b)
		before := b.files("etc", "state", "boot/ana")
		b.commands = nil
		_, err := b.From(b.path("boot"))
		if report := b.files("boot")["boot/"+ReportFile]; !strings.Contains(fmt.Sprint(err), want) || !strings.Contains(report, want) {
			t.Errorf("want %q, got the error %v and the report %q", want, err, report)
		}
		if b.commands != nil || !maps.Equal(b.files("etc", "state", "boot/ana"), before) {
			t.Errorf("%s: something was changed", want)
		}
	}
}

func TestTheNextBootErasesWhatAPowerCutLeft(t *testing.T) {
	b := newBoard(t)
	b.write("state/provisioned-1/.identity.keys.draft-123", "a secret")
	b.copyTo("boot/ana")
	b.boot()
	if _, err := os.Stat(b.path("state/provisioned-1")); err == nil {
		t.Error("the draft of a key file is still there")
	}

	installed := b.files("etc", "state")
	b.write("boot/ana/"+erasingMark, "")
	b.write("boot/ana/password", "the last to go")
	b.boot()
	b.expect("the card", slices.Sorted(maps.Keys(b.files("boot"))), "boot/"+ReportFile)
	if b.commands != nil || !maps.Equal(b.files("etc", "state"), installed) {
		t.Error("the radio was changed")
	}
}

func TestOtherFoldersAreLeftAlone(t *testing.T) {
	b := newBoard(t)
	b.write("boot/radio/mcpttd.toml", "# made by hand, and perhaps in use")
	b.write("boot/radio/group-crew.keys", "likewise")
	b.copyTo("boot/.Trashes/ana")
	before := b.files(".")
	if report := b.boot(); report != "" || !maps.Equal(b.files("."), before) {
		t.Errorf("something was done: %q", report)
	}
}

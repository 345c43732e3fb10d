//go:build system

package system

import (
	"debug/elf"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcpttd/internal/testrig/guest"
	"mcpttd/internal/tools/speech"
)

const maxDaemonSize = 16_000_000

func unpackTarball(t *testing.T, target string) (prefix string) {
	t.Helper()
	prefix = t.TempDir()
	run(t, prefix, `tar -x --strip-components=1 -f "$1"`, release(t, target+".tar.gz"))
	return prefix
}

func TestRelease(t *testing.T) {
	t.Parallel()
	run(t, filepath.Dir(release(t, "amd64.deb")), "sha256sum -c SHA256SUMS")
	for target, arch := range map[string]guest.Arch{"amd64": "", "arm64": guest.ARM64, "armhf": guest.ARMHF, "armv6": guest.ARMHF} {
		t.Run(target, func(t *testing.T) {
			prefix := unpackTarball(t, target)
			daemon := filepath.Join(prefix, "bin/mcpttd")
			size := len(readFile(t, daemon))
			t.Logf("mcpttd is %d bytes", size)
			if size >= maxDaemonSize {
				t.Errorf("the daemon has %d bytes, and the limit is %d", size, maxDaemonSize)
			}
			contains(t, run(t, prefix, "zcat share/man/man1/mcpttd.1.gz share/man/man1/mcpttctl-group-call.1.gz"), "SIGHUP", "mcpttctl group call")
			contains(t, run(t, prefix, "cat share/bash-completion/completions/mcpttctl"), "__start_mcpttctl")
			contains(t, run(t, prefix, "cat lib/systemd/system/mcpttd.service"), "ExecStart=/usr/local/bin/mcpttd\n")

			if arch != "" { // The check loads the AMR-WB libraries.
				out, err := arch.Command(t, daemon, "check", "-c", filepath.Join(prefix, "share/mcpttd/examples/pi-field-kit.toml")).CombinedOutput()
				if err != nil {
					t.Errorf("%v: %s", err, out)
				}
			}
			if target == "armv6" {
				contains(t, run(t, prefix, "go version -m bin/mcpttd"), "GOARM=6")
				return
			}
			contains(t, run(t, t.TempDir(), `dpkg-deb -x "$1" .; cmp usr/bin/mcpttd "$2"; dpkg-deb -f "$1"`, release(t, target+".deb"), daemon),
				"Architecture: "+target+"\n", "Version: 0.0.0+devel\n")
		})
	}
}

func serverPackage(t *testing.T, target string) string {
	t.Helper()
	return strings.Replace(release(t, target+".deb"), "/mcpttd_", "/mcptt-server_", 1)
}

func TestServerPackage(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"amd64", "arm64", "armhf"} {
		root, deb := t.TempDir(), serverPackage(t, target)
		t.Log(run(t, root, `lintian --allow-root --fail-on error "$1"`, deb))
		const files = `for deb; do dpkg-deb --fsys-tarfile "$deb" | tar -t; done | grep -v '/$'`
		if shared := run(t, root, files+" | sort | uniq -d", deb, release(t, target+".deb")); shared != "" {
			t.Errorf("both packages have:\n%s", shared)
		}
		contains(t, run(t, root, `dpkg-deb -x "$1" .; cat usr/lib/systemd/system/mcptt-server.service; ls usr/share/doc/* usr/share/man/*`, deb),
			"ConditionPathExists=/etc/mcpttd/fleet.toml\n", "ExecStart=/usr/bin/mcptt-server\n", "server.md", "third-party-notices", "mcptt-server.1.gz")

		program, err := elf.Open(filepath.Join(root, "usr/bin/mcptt-server"))
		must(t, err)
		if program.Section(".interp") != nil || program.Section(".dynamic") != nil {
			t.Errorf("%s: the server is not static", target)
		}
		must(t, program.Close())
	}
}

func TestRadioAndServerLinkNothingOfEachOther(t *testing.T) {
	t.Parallel()
	const linked = `CGO_ENABLED=0 go list -deps "./cmd/$1"`
	if found := regexp.MustCompile(`mcpttd/internal/server.*`).FindAllString(run(t, checkout, linked, "mcpttd"), -1); found != nil {
		t.Errorf("the radio links %q", found)
	}
	if found := regexp.MustCompile(`mcpttd/internal/radio.*`).FindAllString(run(t, checkout, linked, "mcptt-server"), -1); found != nil {
		t.Errorf("the server links %q", found)
	}
	if modules := run(t, unpackTarball(t, "amd64"), "go version -m bin/mcptt-server"); strings.Contains(modules, "purego") {
		t.Errorf("the server can load libraries:\n%s", modules)
	}
}

// serveAndStop runs the roster of the manual's quick start, with no file but the program.
const serveAndStop = `
ip link set lo up
ip address add 10.0.0.9/32 dev lo
mkfifo log
chroot . /mcptt-server --config fleet.toml 2>log &
exec 3<log
while read -r line <&3; do case $line in *network.ca*) break ;; esac; done
chroot . /mcptt-server --config fleet.toml reload
"$1" --socket server.sock status
kill $!
cat <&3
wait $!
`

func TestServerNeedsOnlyItsRoster(t *testing.T) {
	t.Parallel()
	prefix, dir := unpackTarball(t, "amd64"), t.TempDir()
	_, roster, _ := strings.Cut(string(readFile(t, filepath.Join(prefix, "share/doc/mcptt-server/server.md"))), "```toml\n")
	roster, _, _ = strings.Cut(roster, "```")
	must(t, os.WriteFile(filepath.Join(dir, "fleet.toml"), []byte(roster), 0o600))
	said := run(t, dir, `cp "$1/bin/mcptt-server" .
		PATH="$PATH:/usr/sbin" timeout 120 unshare --map-root-user --net --pid --kill-child sh -ec "$2" sh "$1/bin/mcpttctl"`, prefix, serveAndStop)
	contains(t, said, "tls://10.0.0.9:5061", "msg=reloaded", "server stopped")
}

// benchCall has two radios that `mcpttctl init` set up carry said.wav to heard.wav.
const benchCall = `
await() { for _ in $(seq 1200); do "$@" >/dev/null 2>&1 && return; sleep 0.1; done; cat ./*.log; return 1; }
ip link set lo up
mcpttctl init -c ana.toml --user ana --interface lo --address 127.0.0.2 --capture none --playback none
mcpttctl init -c ben.toml --user ben --interface lo --address 127.0.0.3 --capture none --playback wav:heard.wav
for radio in ana ben; do
	mcpttd -c $radio.toml 2>$radio.log &
	await grep link=up $radio.log
	mcpttctl doctor -c $radio.toml
done
mcpttctl --socket ana.sock group call
await grep call-started ben.log
mcpttctl --socket ana.sock say said.wav
await grep msg=burst ben.log
`

func expectACall(t *testing.T, prefix string) {
	t.Helper()
	dir, said := t.TempDir(), speech.Sentence(t, 0)
	must(t, os.WriteFile(filepath.Join(dir, "said.wav"), asWAV(t, said), 0o600))
	// The radios have only a loopback interface, and end with the script.
	run(t, dir, `PATH="$1/bin:$PATH:/sbin" unshare --map-root-user --net --pid --kill-child sh -ec "$2"`, prefix, benchCall)
	expectSpeech(t, said, fromWAV(t, readFile(t, filepath.Join(dir, "heard.wav"))))
}

func TestInstallFromAClone(t *testing.T) {
	dir := t.TempDir()
	run(t, checkout, copySource, filepath.Join(dir, "origin"))
	run(t, dir, `export GIT_CONFIG_GLOBAL=/dev/null
		git -C origin init -q
		git -C origin add -A
		git -C origin -c user.name=test -c user.email=test@example.org commit -qm Import
		git clone -q "file://$PWD/origin" clone
		make -C clone install DESTDIR="$PWD/a root" PREFIX=/opt/radio
		mv clone moved`)
	prefix := filepath.Join(dir, "a root/opt/radio")
	contains(t, run(t, prefix, "cat lib/systemd/system/mcpttd.service"), "ExecStart=/opt/radio/bin/mcpttd\n")
	if version := run(t, prefix, "bin/mcpttd --version"); !regexp.MustCompile(` 0\.0\.0\+git\d{14}\.[0-9a-f]+\n`).MatchString(version) {
		t.Errorf("with no tag: %s", version)
	}
	expectACall(t, prefix)

	if left := run(t, dir, `make -s -C moved uninstall DESTDIR="$PWD/a root" PREFIX=/opt/radio >/dev/null; find "a root" ! -type d`); left != "" {
		t.Errorf("uninstall left:\n%s", left)
	}
	if version := run(t, dir, "git -C moved tag v1.2.0-rc1; moved/scripts/version"); version != "1.2.0~rc1\n" {
		t.Errorf("with a tag: %s", version)
	}
}

func TestThirtyTwoBitARM(t *testing.T) {
	t.Parallel()
	const hasTests = "{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}"
	for pkg := range strings.FieldsSeq(run(t, checkout, `go list -f "$1" ./monp/... ./media/... ./callctl/... ./internal/tools/sim/scenario 2>/dev/null`, hasTests)) {
		dir := strings.TrimPrefix(pkg, "mcpttd/")
		t.Run(dir, func(t *testing.T) {
			t.Parallel()
			// GStreamer and tshark are this machine's programs, and `make test` asks them.
			tests := guest.ARMHF.Command(t, guest.ARMHF.BuildTests(t, pkg), "-test.short", "-test.v", "-test.timeout=20m", "-test.skip=GStreamer|Tshark")
			tests.Dir = filepath.Join(checkout, dir)
			out, err := tests.CombinedOutput()
			if err != nil || !strings.Contains(string(out), "--- PASS") {
				t.Errorf("%v:\n%s", err, out)
			}
		})
	}
}

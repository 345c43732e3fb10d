//go:build system

package system

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestPackageMeetsDebianPolicy(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"amd64", "arm64", "armhf"} {
		t.Log(run(t, scratch, `lintian --allow-root --fail-on error "$1"`, release(t, target+".deb")))
	}
	root := t.TempDir()
	run(t, root, `dpkg-deb -x "$1" .`, release(t, "armhf.deb"))
	contains(t, run(t, root, "cd usr/share/doc/mcpttd; cat copyright; zcat changelog.gz | dpkg-parsechangelog -l -"),
		"No licence has been chosen", "Version: 0.0.0+devel\n")

	page := run(t, root, "MANWIDTH=1000 man -l usr/share/man/man5/mcpttd.toml.5.gz")
	contains(t, page, "MCPTTD.TOML(5)", "UDP port of call control. Default: 8809. Values: 1 to 65535.")
	settings := regexp.MustCompile("(?m)^\\| `(\\w+)`").FindAllStringSubmatch(string(readFile(t, checkout+"/docs/configuration.md")), -1)
	if len(settings) == 0 {
		t.Error("the manual has no settings")
	}
	for _, setting := range settings {
		if !regexp.MustCompile(`(?m)^ +` + setting[1] + `\b`).MatchString(page) {
			t.Errorf("the man page lacks %s", setting[1])
		}
	}
}

func TestEveryLinkedModuleHasItsNotice(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"amd64", "arm64", "armhf", "armv6"} {
		prefix := unpackTarball(t, target)
		notices := string(readFile(t, filepath.Join(prefix, "share/doc/mcpttd/third-party-notices")))
		contains(t, notices, "==== Go: LICENSE ====\n\nCopyright")
		for module := range strings.Lines(run(t, prefix, `go version -m bin | grep -P '^\tdep' | cut -f 3,4 | tr '\t' ' ' | grep .`)) {
			if heading := "==== " + strings.TrimSpace(module) + ": "; !strings.Contains(notices, heading) {
				t.Errorf("%s: no notice for %s", target, module)
			}
		}
	}
}

func TestMakeObtainsGo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run(t, checkout, copySource, dir)
	need := strings.TrimSpace(run(t, dir, "sed -n 's/^go //p' go.mod"))
	// The path has every tool but go, and the cache has no Go yet.
	run(t, dir, "mkdir tools; ln -s /usr/bin/* tools; rm -f tools/go")
	const noGo = `export GOCACHE="$(go env GOCACHE)" GOPROXY="$(go env GOPROXY)" XDG_CACHE_HOME="$PWD/cache" PATH="$PWD/tools"; `
	const oldGo = noGo + "PATH=/usr/lib/go-1.19/bin:$PATH; "
	module := "golang.org/toolchain@v0.0.1-go" + need + ".linux-" + strings.TrimSpace(run(t, dir, "go env GOHOSTARCH"))
	// This proxy's toolchain is an empty archive.
	run(t, dir, `mkdir -p "proxy/${1%@*}/@v"; cd "proxy/${1%@*}/@v"
		echo "{\"Version\":\"${1#*@}\"}" >"${1#*@}.info"
		echo "module ${1%@*}" >"${1#*@}.mod"
		{ printf 'PK\5\6'; head -c 18 /dev/zero; } >"${1#*@}.zip"`, module)

	for script, why := range map[string]string{
		noGo + "! make test":              "finds no Go",
		oldGo + "! GOPROXY=off make demo": "could not fetch it",
		oldGo + "! GOSUMDB=off make":      "cannot be verified",
		oldGo + `! GONOSUMDB='*' GOPROXY="file://$PWD/proxy,$GOPROXY" make`: "checksum mismatch",
	} {
		said := run(t, dir, script)
		contains(t, said, why, "needs Go "+need, "https://go.dev/dl/")
		if strings.Contains(said, "scripts/need") {
			t.Errorf("make went on:\n%s", said)
		}
	}
	contains(t, run(t, dir, oldGo+"go version; make"), "go version go1.19", "fetching")
	contains(t, run(t, dir, "go version bin/mcpttd"), "go"+need)
	contains(t, run(t, dir, noGo+"GOPROXY=off make go"), "go version go"+need)
}

// On 32-bit Debian 13 nothing provides a renamed library's old name.
func TestNeedTakesARenamedLibrary(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const stanza = "\nVersion: 1\nArchitecture: all\nFilename: none.deb\nSize: 1\n\n"
	for name, content := range map[string]string{
		"Packages":     "Package: libradio2t64" + stanza + "Package: libplain0" + stanza,
		"sources.list": "deb [trusted=yes] file:" + dir + " ./\n",
		"status":       "",
		"apt.conf": strings.ReplaceAll(`Dir::Etc "@"; Dir::State "@"; Dir::State::status "@/status"; Dir::Cache "@";
			APT::Get::Simulate "true";`, "@", dir),
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	contains(t, run(t, checkout, `mkdir -p "$1/lists/partial"; APT_CONFIG="$1/apt.conf" scripts/need libradio2 libplain0`, dir),
		"Inst libradio2t64 ", "Inst libplain0 ")
}

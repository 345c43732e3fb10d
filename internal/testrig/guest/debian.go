package guest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// These modules are loaded at boot, each after those that it depends on.
var (
	modules     = []string{"virtio_mmio", "virtio_console", "evdev", "uinput", "uhid", "hid-generic", "snd-aloop", "loop", "vfat", "nls_cp437", "nls_ascii"}
	wifiModules = []string{"mac80211_hwsim", "batman-adv", "sch_prio"}
)

// libraries are what the daemon loads at run time, and aplay, arecord and iw.
var libraries = []string{
	"libc6", "libgcc-s1", "libstdc++6", "libasound2", "libasound2-data", "alsa-utils",
	"libvo-amrwbenc0", "libopencore-amrwb0", "libopus0",
	"iw", "libnl-3-200", "libnl-genl-3-200",
}

// Root returns a directory that holds Debian's C library, ALSA and codecs for
// the architecture. It is fetched on first use and must not be changed.
func (a Arch) Root(t testing.TB) string {
	t.Helper()
	return cached(t, "root-"+string(a), libraries, func(dir string) {
		newApt(t, a).unpack(dir, libraries...)
		prune(t, dir)
	})
}

// prune removes what would only slow the boot.
func prune(t testing.TB, root string) {
	t.Helper()
	for _, unused := range []string{"usr/share/doc", "usr/share/man", "usr/share/locale", "usr/share/sounds", "usr/lib/*/gconv", "lib/udev/hwdb.d"} {
		for _, path := range glob(t, root, unused) {
			must(t, os.RemoveAll(path))
		}
	}
}

// system returns a directory that holds vmlinuz, and two trees for the
// initramfs: root/ with busybox and the modules, and wifi/ with more modules.
func system(t testing.TB) string {
	t.Helper()
	return cached(t, "system", slices.Concat(modules, wifiModules), func(dir string) {
		apt, tree := newApt(t, ARM64), t.TempDir()
		image := regexp.MustCompile(`Depends: (linux-image-(\S+))`).FindStringSubmatch(apt.run("", "apt-cache", "depends", "linux-image-arm64"))
		if image == nil {
			t.Fatal("guest: apt knows no linux-image-arm64; the rig needs Debian's package sources")
		}
		version := image[2]
		apt.unpack(tree, image[1], "busybox-static")
		copyFile(t, filepath.Join(tree, "boot/vmlinuz-"+version), filepath.Join(dir, "vmlinuz"))
		copyFile(t, filepath.Join(tree, "bin/busybox"), filepath.Join(dir, "root/bin/busybox"))

		output(t, exec.Command("/sbin/depmod", "-b", tree, version))
		copyModules(t, tree, version, modules, filepath.Join(dir, "root"))
		copyModules(t, tree, version, wifiModules, filepath.Join(dir, "wifi"))
	})
}

// copyModules names the copies so that they sort in the order of loading.
func copyModules(t testing.TB, tree, version string, names []string, into string) {
	t.Helper()
	plan := output(t, exec.Command("/sbin/modprobe",
		append([]string{"-C", os.DevNull, "-d", tree, "-S", version, "--show-depends", "-a"}, names...)...))
	var copied []string
	for line := range strings.Lines(plan) {
		if step := strings.Fields(line); step[0] == "insmod" && !slices.Contains(copied, step[1]) {
			copied = append(copied, step[1])
			copyFile(t, step[1], fmt.Sprintf("%s/modules/%02d-%s", into, len(copied), filepath.Base(step[1])))
		}
	}
}

// cached returns a directory in the user's cache, which fill makes if this
// recipe has not been made before. Test binaries may race for it.
func cached(t testing.TB, name string, recipe []string, fill func(dir string)) string {
	t.Helper()
	digest := sha256.Sum256([]byte(strings.Join(recipe, " ")))
	dir := filepath.Join(cacheDir(t), fmt.Sprintf("%s-%x", name, digest[:4]))
	lock, err := os.Create(filepath.Join(cacheDir(t), "lock"))
	must(t, err)
	defer lock.Close()
	must(t, unix.Flock(int(lock.Fd()), unix.LOCK_EX))
	if _, err := os.Stat(dir); err != nil {
		partial := dir + ".partial"
		must(t, os.RemoveAll(partial))
		must(t, os.Mkdir(partial, 0o755))
		fill(partial)
		must(t, os.Rename(partial, dir))
	}
	return dir
}

func cacheDir(t testing.TB) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "mcpttd", "guest")
	must(t, os.MkdirAll(dir, 0o755))
	return dir
}

// apt uses the machine's package sources with a state of its own, so it needs
// no root and leaves the machine's packages alone.
type apt struct {
	t      testing.TB
	config string
}

func newApt(t testing.TB, arch Arch) apt {
	t.Helper()
	state := filepath.Join(cacheDir(t), "apt-"+string(arch))
	must(t, os.MkdirAll(filepath.Join(state, "lists/partial"), 0o755))
	a := apt{t, filepath.Join(state, "apt.conf")}
	writeFile(t, filepath.Join(state, "status"), nil)
	writeFile(t, a.config, fmt.Appendf(nil, `
#clear APT::Architectures;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
APT::Architecture "%[1]s";
APT::Architectures { "%[1]s"; };
Acquire::Languages "none";
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
Dir::State::lists "%[2]s/lists";
Dir::State::status "%[2]s/status";
Dir::Cache "%[2]s";
`, arch, state))
	a.run("", "apt-get", "update")
	return a
}

func (a apt) run(dir, tool string, args ...string) string {
	a.t.Helper()
	cmd := exec.Command(tool, append([]string{"-q", "-c", a.config}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "LC_ALL=C")
	return output(a.t, cmd)
}

func (a apt) unpack(into string, packages ...string) {
	a.t.Helper()
	downloads := a.t.TempDir()
	a.run(downloads, "apt-get", append([]string{"download"}, packages...)...)
	for _, deb := range glob(a.t, downloads, "*.deb") {
		output(a.t, exec.Command("dpkg-deb", "-x", deb, into))
	}
}

func output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("guest: %s: %v\n%s", cmd, err, &complaints)
	}
	return string(out)
}

func glob(t testing.TB, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return paths
}

func copyFile(t testing.TB, from, to string) {
	t.Helper()
	content, err := os.ReadFile(from)
	must(t, err)
	writeFile(t, to, content)
}

func writeFile(t testing.TB, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, content, 0o755))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal("guest: ", err)
	}
}

package guest

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var debianPackages = []string{
	"?essential", "usr-is-merged", "systemd", "udev", "libasound2", "libvo-amrwbenc0", "libopencore-amrwb0", "alsa-utils",
}

const agentUnit = `[Service]
ExecStart=/init
StandardOutput=journal+console
`

// debianRoot returns a directory that holds a bootable Debian. The packages are
// only unpacked and entered in dpkg's database: running their scripts would need
// root, and many minutes of emulation.
func debianRoot(t testing.TB, extra []string) string {
	t.Helper()
	packages := slices.Concat(debianPackages, extra)
	return cached(t, "debian", append(slices.Clone(packages), agentUnit), func(root string) {
		downloads := t.TempDir()
		newApt(t, ARM64).run("", "apt-get", append([]string{"install", "--download-only", "--yes", "--no-install-recommends",
			"-o", "Debug::NoLocking=true", "-o", "Dir::Cache::archives=" + downloads}, packages...)...)
		var status strings.Builder
		for _, deb := range glob(t, downloads, "*.deb") {
			output(t, exec.Command("dpkg-deb", "-x", deb, root))
			control := output(t, exec.Command("dpkg-deb", "-f", deb))
			status.WriteString(control + "Status: install ok installed\n\n")
			name, _, _ := strings.Cut(filepath.Base(deb), "_")
			if strings.Contains(control, "\nMulti-Arch: same\n") {
				name += ":" + string(ARM64)
			}
			writeFile(t, filepath.Join(root, "var/lib/dpkg/info", name+".list"), nil)
		}
		prune(t, root)

		for _, table := range []string{"passwd", "group"} {
			copyFile(t, filepath.Join(root, "usr/share/base-passwd", table+".master"), filepath.Join(root, "etc", table))
		}
		for path, content := range map[string]string{
			"var/lib/dpkg/status":              status.String(),
			"var/lib/dpkg/info/format":         "1\n",
			"etc/machine-id":                   "",
			"etc/systemd/system/agent.service": agentUnit,
		} {
			writeFile(t, filepath.Join(root, path), []byte(content))
		}
		units := filepath.Join(root, "etc/systemd/system")
		for _, dir := range []string{filepath.Join(units, "multi-user.target.wants"), filepath.Join(root, "var/lib/dpkg/updates")} {
			must(t, os.MkdirAll(dir, 0o755))
		}
		must(t, os.Symlink("../agent.service", filepath.Join(units, "multi-user.target.wants/agent.service")))
		must(t, os.Symlink(os.DevNull, filepath.Join(units, "getty.target")))
	})
}

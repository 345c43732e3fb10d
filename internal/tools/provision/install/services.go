package install

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/radio/daemon/daemoncmd"
	"mcpttd/internal/tools/provision/kit"
)

const radioUnit = "mcpttd.service"

// This returns the machine that the program runs on.
func This() (Machine, error) {
	if os.Geteuid() != 0 {
		return Machine{}, errors.New("only root can install a radio; use sudo")
	}
	account, err := user.Lookup(daemon.ServiceUser)
	if err != nil {
		return Machine{}, fmt.Errorf("%w; install the package mcpttd first", err)
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	return Machine{
		Etc: filepath.Dir(daemoncmd.DefaultConfig), State: "/var/lib/mcpttd", UID: uid, GID: gid,
		Systemctl: func(args ...string) error {
			if output, err := exec.Command("systemctl", args...).CombinedOutput(); err != nil {
				return fmt.Errorf("systemctl %q: %w: %s", args, err, output)
			}
			syscall.Sync() // systemctl does not, and an enabled unit must outlast the folder
			return nil
		},
		Has: func(program string) bool {
			_, err := exec.LookPath(program)
			return err == nil
		},
	}, errors.Join(uidErr, gidErr)
}

// BootPartition returns where the card's first partition is mounted: Raspberry Pi OS moved it in Bookworm.
func BootPartition() string {
	if _, err := os.Stat("/boot/firmware"); err == nil {
		return "/boot/firmware"
	}
	return "/boot"
}

// startServices does not wait for them, since at boot they wait for this program.
func (m Machine) startServices(link *kit.Link) error {
	units := []string{radioUnit}
	if link != nil {
		units = append(units, "mcpttd-link@"+link.Adapter+".service")
	}
	return errors.Join(m.stopFormerLink(link, units[len(units)-1]),
		m.Systemctl(append([]string{"enable"}, units...)...),
		m.Systemctl(append([]string{"--no-block", "restart"}, units...)...))
}

// stopFormerLink gives back any adapter but the new link's. A link that was
// made by hand stays if the folder has none.
func (m Machine) stopFormerLink(link *kit.Link, unit string) (err error) {
	if link == nil {
		path := filepath.Join(m.Etc, kit.LinkFile)
		if text, _ := kit.Read(path); kit.Fleet(text) == "" {
			return nil
		}
		err = os.Remove(path)
	}
	enabled, _ := filepath.Glob(filepath.Join(m.Etc, "../systemd/system/*.wants/mcpttd-link@*.service")) // the pattern is valid
	for _, path := range enabled {
		if former := filepath.Base(path); former != unit {
			err = errors.Join(err, m.Systemctl("--no-block", "disable", "--now", former))
		}
	}
	return err
}

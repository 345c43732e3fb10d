package daemon

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"mcpttd/internal/config"
)

// ServiceUser is the user in systemd/mcpttd.service.
const ServiceUser = "mcpttd"

// UnreadableByService lists the files that root can read, but the systemd service cannot.
func UnreadableByService(path string, cfg *config.Config, account *user.User) (problems []string) {
	groups, _ := account.GroupIds() // without them, it judges more strictly
	may := func(path string, bit fs.FileMode) bool {
		info, err := os.Stat(path)
		if err != nil {
			return true // loading reports that
		}
		switch stat, _ := info.Sys().(*syscall.Stat_t); {
		case fmt.Sprint(stat.Uid) == account.Uid:
			bit <<= 6
		case slices.Contains(groups, fmt.Sprint(stat.Gid)):
			bit <<= 3
		}
		return info.Mode()&bit != 0
	}
	for _, file := range append((&settings{cfg: cfg}).keyFiles(), cfg.Network.PasswordFile, cfg.Network.TokenFile, cfg.Network.CA, path) {
		if file == "" {
			continue
		}
		if remedy := remedyToRead(file, account.Username, may); remedy != "" {
			problems = append(problems, fmt.Sprintf("the service cannot read %s; %s", file, remedy))
		}
	}
	return problems
}

func remedyToRead(file, owner string, may func(path string, bit fs.FileMode) bool) string {
	const read, enter = 4, 1
	if target, err := filepath.EvalSymlinks(file); err == nil {
		file, _ = filepath.Abs(target)
	}
	if !may(file, read) {
		return fmt.Sprintf("run `chown %s: %s`", owner, file)
	}
	for _, hidden := range [...]string{"/home/", "/root/", "/run/user/", "/tmp/", "/var/tmp/"} { // by ProtectHome and PrivateTmp
		if strings.HasPrefix(file, hidden) {
			return "move it to /etc/mcpttd, since the service does not see " + hidden
		}
	}
	for dir := filepath.Dir(file); dir != "/"; dir = filepath.Dir(dir) {
		if !may(dir, enter) {
			return fmt.Sprintf("run `chmod o+x %s`", dir)
		}
	}
	return ""
}

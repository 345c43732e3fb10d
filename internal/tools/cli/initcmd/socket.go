package initcmd

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"mcpttd/internal/config"
	"mcpttd/internal/control/client"
	"mcpttd/internal/radio/daemon/daemoncmd"
)

// SocketVariable names the socket for every command of a shell.
const SocketVariable = "MCPTT_SOCKET"

const maxSocketPath = 107

// localPaths keeps a radio that is not the service beside its configuration, whose path is absolute.
func localPaths(path string) (socket, storage string) {
	name := strings.TrimSuffix(filepath.Base(path), ".toml")
	if socket = filepath.Join(filepath.Dir(path), name+".sock"); len(socket) > maxSocketPath {
		digest := sha256.Sum256([]byte(path))
		socket = filepath.Join(cmp.Or(os.Getenv("XDG_RUNTIME_DIR"), os.TempDir()), fmt.Sprintf("mcpttd-%x.sock", digest[:4]))
	}
	return socket, name + "-state"
}

// FindSocket returns the socket to use when none is named: the service's if it
// has one, or else that of the radio that a plain `mcpttd` would run here.
func FindSocket() string {
	path := daemoncmd.FindConfig()
	if _, err := os.Lstat(client.DefaultSocket); !os.IsNotExist(err) || path == daemoncmd.DefaultConfig {
		return client.DefaultSocket
	}
	socket := cmp.Or(config.SocketIn(path), client.DefaultSocket)
	if _, err := os.Lstat(socket); err == nil {
		return socket
	}
	// Until a reload, the radio listens where it did before the file was edited.
	path, _ = filepath.Abs(path)
	first, _ := localPaths(path)
	if info, err := os.Lstat(first); err == nil && daemoncmd.OwnedBy(info, os.Geteuid()) {
		return first
	}
	return socket
}

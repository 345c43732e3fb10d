// Package version says which build this is.
package version

import "runtime/debug"

// version is set with -ldflags '-X mcpttd/internal/version.version=1.2.3'.
var version string

// String returns the version given to the linker, else the one that the Go
// tool recorded, else "devel".
func String() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

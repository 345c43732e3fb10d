// Package footprint keeps the daemon's process small.
package footprint

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	// gcPercent lets the heap grow to 1 MiB before it is collected, and not to
	// Go's usual 4. Voice makes no garbage, so collections are rare all the same.
	gcPercent = 25
	// processors is one for voice and one for all else. Each has caches of its own.
	processors = 2
)

// TuneRuntime sets what GOGC and GOMAXPROCS have not.
func TuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(min(processors, runtime.GOMAXPROCS(0)))
	}
}

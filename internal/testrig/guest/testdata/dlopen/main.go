// Command dlopen loads the libraries that it is given, as the daemon would.
package main

import (
	"fmt"
	"log"
	"os"
	"runtime"

	"github.com/ebitengine/purego"
)

func main() {
	libraries := os.Args[1:]
	for _, name := range libraries {
		if _, err := purego.Dlopen(name, purego.RTLD_NOW); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(runtime.GOARCH, "loaded", len(libraries))
}

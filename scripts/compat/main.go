// Command compat fails if anything that the last release promised has been
// removed or changed. Additions pass. Run it at the top of the source.
//
// The promises are stored in the folder released: names.txt lists the commands,
// flags, settings, routes and JSON fields, and each .apidiff file describes the
// exported Go API of one top folder.
package main

import (
	"errors"
	"flag"
	"log"
)

const released = "scripts/compat/released"

func main() {
	log.SetFlags(0)
	renew := flag.Bool("renew", false, "store this tree's promises as the released ones")
	apiFrom := flag.String("api-from", "", "store the Go API of the checkout in `DIR`, for an apidiff that cannot read the stored one")
	flag.Parse()

	var err error
	switch {
	case *apiFrom != "":
		err = storeAPI(*apiFrom)
	case *renew:
		err = errors.Join(storeAPI("."), storeNames())
	default:
		err = errors.Join(checkAPI(), checkNames())
	}
	if err != nil {
		log.Fatal(err)
	}
}

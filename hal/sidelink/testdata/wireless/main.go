// Command wireless prints, in the test guest, each interface that saves power
// and its remedy.
package main

import (
	"fmt"
	"log"

	"mcpttd/hal/sidelink"
)

func main() {
	links, err := sidelink.Interfaces()
	if err != nil {
		log.Fatal(err)
	}
	for _, link := range links {
		if link.Wireless && link.PowerSave {
			fmt.Println(link.Name, link.PowerSaveRemedy())
		}
	}
}

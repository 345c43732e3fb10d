// Command wireless prints, in the test guest, each interface that saves power
// and its remedy.
package main

import (
	"fmt"
	"log"

	"mcpttd/hal/sidelink"
)

func main() {
	ifaces, err := sidelink.Interfaces()
	if err != nil {
		log.Fatal(err)
	}
	for _, iface := range ifaces {
		if iface.Wireless && iface.PowerSave {
			fmt.Println(iface.Name, iface.PowerSaveRemedy())
		}
	}
}

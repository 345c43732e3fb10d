// Command wireless prints, in the test guest, whether each Wi-Fi interface
// saves power.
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
		if link.Wireless {
			fmt.Println(link.Name, link.PowerSave)
		}
	}
}

// Command probe runs a panel in the test guest. It prints each event as a line
// and takes commands on its standard input.
//
//	probe run|idle WIRING.json
//	probe list
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/warthog618/go-gpiocdev/uapi"

	"mcpttd/hal/input"
	"mcpttd/hal/output"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/panel"
)

func main() {
	if os.Args[1] == "list" {
		fmt.Printf("%+v\n%+v\n%+v\n%+v\n", input.Chips(), input.Devices(), input.CM108s(), output.LEDs())
		return
	}
	var cfg config.Config
	wiring, err := os.ReadFile(os.Args[2])
	if err == nil {
		err = json.Unmarshal(wiring, &cfg)
	}
	if err == nil && os.Args[1] == "idle" {
		err = panel.Idle(&cfg)
	}
	if err != nil {
		log.Fatal(err)
	}
	if os.Args[1] == "run" {
		run(&cfg)
	}
}

func run(cfg *config.Config) {
	p := panel.Open(cfg, func(e panel.Event) { fmt.Printf("%T%v\n", e, e) })
	defer p.Close()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		switch verb, signal, _ := strings.Cut(lines.Text(), " "); verb {
		case "on", "off":
			p.Show(config.Signal(signal), verb == "on")
		case "levels":
			fmt.Println(p.Levels())
		case "pulled-up":
			fmt.Println(pulledUp())
		case "close":
			return
		}
	}
}

// pulledUp asks the kernel which lines were claimed with a pull-up, since the
// emulated chip has no resistors to show it.
func pulledUp() (offsets []int) {
	chip, err := os.Open("/dev/gpiochip0")
	if err != nil {
		log.Fatal(err)
	}
	defer chip.Close()
	for offset := range 8 {
		if line, _ := uapi.GetLineInfo(chip.Fd(), offset); line.Flags.IsBiasPullUp() {
			offsets = append(offsets, offset)
		}
	}
	return offsets
}

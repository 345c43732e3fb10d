package audio

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Card describes a sound card that is connected now.
type Card struct {
	// Index is the kernel's number for the card, which can change at any boot.
	Index int
	// ID is the card's stable name: "alsa:ID" selects it.
	ID string
	// Description is the product's name, if it gives one.
	Description string
	// USBPort is where the card is plugged in, or empty. "alsa:usb:PORT"
	// selects it, and so tells two cards of one model apart.
	USBPort string
	// Capture and Playback say which directions the card has.
	Capture, Playback bool
}

const soundClass = "/sys/class/sound"

// Cards lists the sound cards in the order of their numbers. It opens none of
// them and does not need libasound.
func Cards() ([]Card, error) { return cardsIn(soundClass) }

func cardsIn(class string) ([]Card, error) {
	entries, err := os.ReadDir(class)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("list sound cards: %w", err)
	}
	var cards []Card
	for _, entry := range entries {
		number, isCard := strings.CutPrefix(entry.Name(), "card")
		if index, err := strconv.Atoi(number); isCard && err == nil {
			cards = append(cards, describeCard(filepath.Join(class, entry.Name()), index))
		}
	}
	slices.SortFunc(cards, func(a, b Card) int { return cmp.Compare(a.Index, b.Index) })
	return cards, nil
}

// describeCard leaves out what it cannot read: the card may be going away.
func describeCard(dir string, index int) Card {
	card := Card{Index: index, ID: readAttribute(dir, "id")}
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, "pcm") {
			card.Capture = card.Capture || strings.HasSuffix(name, "c")
			card.Playback = card.Playback || strings.HasSuffix(name, "p")
		}
	}
	// A USB card's device is an interface of the USB device named for the port.
	if device, err := filepath.EvalSymlinks(filepath.Join(dir, "device")); err == nil {
		if usb := filepath.Dir(device); readAttribute(usb, "devpath") != "" {
			card.USBPort = filepath.Base(usb)
			card.Description = readAttribute(usb, "product")
		}
	}
	return card
}

func readAttribute(dir, name string) string {
	text, _ := os.ReadFile(filepath.Join(dir, name))
	return strings.TrimSpace(string(text))
}

// resolvePCM turns a card's ID or USB port into the PCM name that the card has
// now. Any other name is left for libasound, which refuses what it does not know.
func resolvePCM(class, name string) (string, error) {
	port, byPort := strings.CutPrefix(name, "usb:")
	cards, err := cardsIn(class)
	if err != nil && byPort {
		return "", err
	}
	for _, card := range cards {
		if byPort && port != "" && card.USBPort == port || !byPort && card.ID == name {
			return "hw:" + strconv.Itoa(card.Index), nil
		}
	}
	if byPort {
		return "", fmt.Errorf("%w to USB port %q", ErrAbsent, port)
	}
	return name, nil
}

package audio

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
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

const soundClass, soundNodes = "/sys/class/sound", "/dev/snd"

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
			cards = append(cards, describeCard(class, index))
		}
	}
	slices.SortFunc(cards, func(a, b Card) int { return cmp.Compare(a.Index, b.Index) })
	return cards, nil
}

// describeCard leaves out what it cannot read: the card may be going away.
func describeCard(class string, index int) Card {
	dir := fmt.Sprint(class, "/card", index)
	card := Card{Index: index, ID: readAttribute(dir, "id")}
	card.Capture = len(card.devices(class, streamCapture)) > 0
	card.Playback = len(card.devices(class, streamPlayback)) > 0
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

// Devices returns the numbers of the card's PCM devices, in order.
// "alsa:ID,NUMBER" selects one.
func (c Card) Devices() (capture, playback []int) {
	return c.devices(soundClass, streamCapture), c.devices(soundClass, streamPlayback)
}

func (c Card) devices(class string, stream int32) (numbers []int) {
	letter := map[int32]string{streamCapture: "c", streamPlayback: "p"}[stream]
	entries, _ := os.ReadDir(fmt.Sprint(class, "/card", c.Index)) // The card may be going away.
	for _, entry := range entries {
		var card, number int
		if _, err := fmt.Sscanf(entry.Name(), "pcmC%dD%d"+letter, &card, &number); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// resolvePCM turns a card's ID or USB port into the PCM name that the card has
// now. Any other name is left for libasound, which refuses what it does not know.
func resolvePCM(class, name string, stream int32) (string, error) {
	id, number, numbered := strings.Cut(name, ",")
	port, byPort := strings.CutPrefix(id, "usb:")
	cards, err := cardsIn(class)
	if err != nil && byPort {
		return "", err
	}
	at := slices.IndexFunc(cards, func(c Card) bool { return byPort && port != "" && c.USBPort == port || !byPort && c.ID == id })
	switch {
	case at < 0 && byPort:
		return "", fmt.Errorf("%w to USB port %q", ErrAbsent, port)
	case at < 0:
		return name, nil
	}
	card := cards[at]
	devices := card.devices(class, stream)
	for _, device := range devices {
		if !numbered || strings.TrimSpace(number) == strconv.Itoa(device) {
			return fmt.Sprintf("hw:%d,%d", card.Index, device), nil
		}
	}
	direction := map[int32]string{streamCapture: "capture", streamPlayback: "playback"}[stream]
	if len(devices) == 0 {
		return "", fmt.Errorf("card %s has no %s device", card.ID, direction)
	}
	return "", fmt.Errorf("card %s has no %s device %q, only %v", card.ID, direction, number, devices)
}

// cardInName finds the card in "hw:1,0", "plug:dsnoop:ID" or "plughw:DEV=1,CARD=ID".
var cardInName = regexp.MustCompile(`(?:CARD=|:)["']?([^,:="']+)["']?(?:,|$)`)

// explainAbsence corrects libasound, which calls a card absent if it cannot open
// the card's control node, for whatever reason.
func explainAbsence(class, nodes, name string, absent error) error {
	var named string
	if match := cardInName.FindStringSubmatch(name); match != nil {
		named = match[1]
	}
	cards, _ := cardsIn(class) // With no list there is nothing to add.
	for _, card := range cards {
		control := fmt.Sprint(nodes, "/controlC", card.Index)
		err := unix.Access(control, unix.R_OK|unix.W_OK)
		meant := named == card.ID || named == strconv.Itoa(card.Index) || name == "default" || name == "sysdefault"
		switch {
		case meant && errors.Is(err, fs.ErrPermission):
			return fmt.Errorf("%w (%s: %w)", ErrForbidden, control, err)
		case meant && err != nil:
			return fmt.Errorf("card %s is connected, but this process cannot reach it (%s: %w)", card.ID, control, err)
		case named == "" && errors.Is(err, fs.ErrPermission):
			// It is an unplugged card's ID, or a name from asound.conf for any card.
			return fmt.Errorf("%w, or %w (%s: %w)", ErrAbsent, ErrForbidden, control, err)
		}
	}
	return absent
}

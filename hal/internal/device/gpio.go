package device

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/warthog618/go-gpiocdev/uapi"
	"golang.org/x/sys/unix"
)

// This file uses go-gpiocdev's uapi package, because the watcher of its main
// package holds a thread for each request and spins when a chip is unplugged.

// A Chip describes a GPIO controller.
type Chip struct {
	Path, Label string
	Lines       []Line // by offset
	Err         error  // why it could not be read
}

// A Line describes one line of a chip.
type Line struct {
	Name, Consumer string
	Used           bool
}

// Chips lists the GPIO controllers.
func Chips() []Chip {
	chips := distinctChips(Numbered("/dev/gpiochip"))
	for i := range chips {
		chip := &chips[i]
		node, err := Open(chip.Path, os.O_RDWR)
		if chip.Err = err; err == nil {
			chip.Err = explainGPIO(chip.Path, node.Control(chip.describe))
			node.Close()
		}
	}
	return chips
}

// distinctChips counts each chip once: Raspberry Pi OS links gpiochip4 to gpiochip0.
func distinctChips(paths []string) (chips []Chip) {
	for _, path := range paths {
		target, err := filepath.EvalSymlinks(path) // A dangling link names nothing.
		if err == nil && !slices.ContainsFunc(chips, func(c Chip) bool { return Same(c.Path, target) }) {
			chips = append(chips, Chip{Path: target})
		}
	}
	return chips
}

func (c *Chip) describe(fd uintptr) error {
	info, err := uapi.GetChipInfo(fd)
	if err != nil {
		return err
	}
	c.Label = uapi.BytesToString(info.Label[:])
	for offset := range int(info.Lines) {
		line, err := uapi.GetLineInfo(fd, offset)
		if err != nil {
			return err
		}
		c.Lines = append(c.Lines, Line{uapi.BytesToString(line.Name[:]), uapi.BytesToString(line.Consumer[:]), line.Flags.IsUsed()})
	}
	return nil
}

func explainGPIO(path string, err error) error {
	if errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("%s refuses the request; GPIO needs Linux 5.10 or later, and a line that is not reserved", path)
	}
	return Explain(path, err)
}

// CheckLine says what is wrong with a way to name a line, whatever the board.
func CheckLine(chip, line string) error {
	offset, err := strconv.Atoi(line)
	switch {
	case line == "":
		return errors.New(`a GPIO line is needed: its name, such as "GPIO17", or its offset on the chip`)
	case err == nil && offset < 0:
		return fmt.Errorf("%s is not an offset; they start at 0", line)
	case err == nil && chip == "":
		return fmt.Errorf("offset %s does not say which chip; set the device to the chip's label, or use the line's name", line)
	}
	return nil
}

func (c Chip) offset(line string) int {
	offset, err := strconv.Atoi(line)
	if err != nil {
		return slices.IndexFunc(c.Lines, func(l Line) bool { return l.Name == line })
	}
	if offset >= len(c.Lines) {
		return -1
	}
	return offset
}

func (c Chip) isCalled(name string) bool {
	return name == "" || name == c.Label || Same(name, c.Path)
}

// locate finds the one chip of that name, or of any name if it is "", that has
// the lines.
func locate(chips []Chip, name string, lines []string) (Chip, error) {
	var (
		found      []Chip
		named      bool
		unreadable error
	)
	for _, c := range chips {
		unreadable = cmp.Or(unreadable, c.Err)
		if c.Err == nil && c.isCalled(name) {
			named = true
			if !slices.ContainsFunc(lines, func(line string) bool { return c.offset(line) < 0 }) {
				found = append(found, c)
			}
		}
	}
	wanted := strings.Join(lines, " and ")
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return Chip{}, fmt.Errorf("both %s (%s) and %s (%s) have line %s; set the device to one of them",
			found[0].Label, found[0].Path, found[1].Label, found[1].Path, wanted)
	case named && name != "":
		return Chip{}, fmt.Errorf("GPIO chip %q has no line %s; `mcpttctl doctor` lists its lines", name, wanted)
	case unreadable != nil:
		return Chip{}, unreadable
	}
	return Chip{}, AbsentChip(name, lines)
}

// AbsentChip is the error for a GPIO chip that is not there.
func AbsentChip(name string, lines []string) error {
	if name == "" {
		return Absent("a GPIO chip with line " + strings.Join(lines, " and "))
	}
	return Absent(fmt.Sprintf("GPIO chip %q", name))
}

// Lines are GPIO lines that this process holds. Reading them yields edges.
type Lines struct {
	Node
	Offsets []uint32
}

// RequestLines claims lines of one chip. Outputs start inactive.
func RequestLines(chipName string, lines []string, flags uapi.LineFlag) (Lines, error) {
	chip, err := locate(Chips(), chipName, lines)
	if err != nil {
		return Lines{}, err
	}
	request := uapi.LineRequest{Lines: uint32(len(lines)), Config: uapi.LineConfig{Flags: flags}}
	copy(request.Consumer[:], "mcpttd")
	for i, name := range lines {
		offset := chip.offset(name)
		if line := chip.Lines[offset]; line.Used {
			return Lines{}, fmt.Errorf("line %s of %s is busy, held by %q; free it, or use another line",
				name, chip.Label, cmp.Or(line.Consumer, "the kernel"))
		}
		request.Offsets[i] = uint32(offset)
	}
	node, err := Open(chip.Path, os.O_RDWR)
	if err != nil {
		return Lines{}, err
	}
	defer node.Close()
	err = node.Control(func(fd uintptr) error { return uapi.GetLine(fd, &request) })
	if flags.IsBothEdges() && (errors.Is(err, unix.ENXIO) || errors.Is(err, unix.ENODEV)) {
		return Lines{}, fmt.Errorf("line %s of %s has no interrupt; wire the chip's interrupt pin, or use another line", lines[0], chip.Label)
	}
	if err != nil {
		return Lines{}, explainGPIO(chip.Path, err)
	}
	if err := unix.SetNonblock(int(request.Fd), true); err != nil {
		unix.Close(int(request.Fd))
		return Lines{}, Explain(chip.Path, err)
	}
	return Lines{Node{os.NewFile(uintptr(request.Fd), chip.Path), node.identity}, request.Offsets[:len(lines)]}, nil
}

// Levels returns a bit for each line, the first lowest, set if it is active.
func (l Lines) Levels() (uint8, error) {
	values := uapi.LineValues{Mask: uapi.NewLineBitMask(len(l.Offsets))}
	err := l.Control(func(fd uintptr) error { return uapi.GetLineValues(fd, &values) })
	return uint8(values.Bits), Explain(l.Name(), err)
}

// Set drives the lines to levels like those of [Lines.Levels].
func (l Lines) Set(levels uint8) error {
	values := uapi.LineValues{Bits: uapi.LineBitmap(levels), Mask: uapi.NewLineBitMask(len(l.Offsets))}
	return Explain(l.Name(), l.Control(func(fd uintptr) error { return uapi.SetLineValues(fd, values) }))
}

// Package wire is what a test and the agent in its guest say to each other.
package wire

// None stands for no argument or no result.
type None struct{}

// A Handle names a process or an open device in the guest.
type Handle int

// Input is for a process's standard input, or for a device.
type Input struct {
	To    Handle
	Bytes []byte
}

// Output is the next of a process's output, or its end.
type Output struct {
	Text   string
	Exited bool
	Status int // -1 if a signal ended it
}

// Signal is for a process.
type Signal struct {
	To     Handle
	Number int
}

// File is a file in the guest.
type File struct {
	Path    string
	Content []byte
}

// Keyboard describes a uinput device, which also has a REL_DIAL axis and an LED.
type Keyboard struct {
	Name string
	Keys []uint16
}

// Dial is REL_DIAL.
const Dial = 7

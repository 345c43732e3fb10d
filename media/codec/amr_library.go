package codec

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"mcpttd/internal/dl"
	"mcpttd/media"
)

var (
	amrEncoderLibrary = &amrLibrary{
		file: "libvo-amrwbenc.so.0", debian: "libvo-amrwbenc0",
		symbols: [...]string{"E_IF_init", "E_IF_encode", "E_IF_exit"},
	}
	amrDecoderLibrary = &amrLibrary{
		file: "libopencore-amrwb.so.0", debian: "libopencore-amrwb0",
		symbols: [...]string{"D_IF_init", "D_IF_decode", "D_IF_exit"},
	}
)

// amrLibrary is one half of the codec. Both have the same three entry points.
type amrLibrary struct {
	file, debian string
	symbols      [3]string

	mu     sync.Mutex
	loaded amrFunctions
}

type amrFunctions struct{ init, code, exit uintptr }

// load opens the library at first use. A failure is not remembered, so
// installing the package cures a running radio.
func (l *amrLibrary) load() (amrFunctions, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.loaded != (amrFunctions{}) {
		return l.loaded, nil
	}
	var found [len(l.symbols)]uintptr
	handle, err := dl.Open(l.file, false)
	for i := 0; err == nil && i < len(found); i++ {
		found[i], err = dl.Symbol(handle, l.symbols[i])
	}
	if err != nil {
		return amrFunctions{}, fmt.Errorf("AMR-WB needs the Debian package %s (%w)", l.debian, err)
	}
	l.loaded = amrFunctions{found[0], found[1], found[2]}
	return l.loaded, nil
}

// amrState is a coder inside a library, and the memory that it reads and
// writes. It lives on the heap, where nothing moves, so the addresses in args
// stay good; passing that array spares dl.Call an allocation.
type amrState struct {
	amrFunctions
	handle uintptr
	args   [5]uintptr
	pcm    [media.FrameSamples]int16
	frame  amrFrame
}

func (l *amrLibrary) newState() (*amrState, error) {
	functions, err := l.load()
	if err != nil {
		return nil, err
	}
	handle := dl.Call(functions.init)
	if handle == 0 {
		return nil, errors.New("AMR-WB: out of memory")
	}
	return &amrState{amrFunctions: functions, handle: handle}, nil
}

// reset replaces the coder, since the libraries cannot clear one. With no memory
// for a new one, speech goes on with the old.
func (s *amrState) reset() {
	if s.handle == 0 {
		return
	}
	if handle := dl.Call(s.init); handle != 0 {
		s.Close()
		s.handle = handle
	}
}

// encode codes s.pcm into s.frame, without DTX.
func (s *amrState) encode(mode int) {
	s.call(uintptr(mode), uintptr(unsafe.Pointer(&s.pcm)), uintptr(unsafe.Pointer(&s.frame)))
}

// decode turns s.frame into s.pcm.
func (s *amrState) decode() {
	s.call(uintptr(unsafe.Pointer(&s.frame)), uintptr(unsafe.Pointer(&s.pcm)), 0)
}

func (s *amrState) call(a, b, c uintptr) {
	if s.handle == 0 {
		panic("codec: AMR-WB coder used after Close")
	}
	s.args = [...]uintptr{s.handle, a, b, c, 0}
	dl.Call(s.code, s.args[:]...)
}

func (s *amrState) Close() {
	if s.handle != 0 {
		dl.Call(s.exit, s.handle)
		s.handle = 0
	}
}

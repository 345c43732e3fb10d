package audio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"syscall"
	"time"
)

// fileMode keeps what the radio says and hears to its owner and group.
const fileMode = 0o660

// recording is a Recording held in memory.
type recording struct {
	pcm  []int16
	next int
}

func openWAVCapture(path string) (*recording, error) {
	file, _, err := openRegular(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	pcm, err := ReadWAV(file)
	return &recording{pcm: pcm}, err
}

func (r *recording) Read(pcm []int16) (int, error) {
	if r.next == len(r.pcm) {
		return 0, io.EOF
	}
	n := copy(pcm, r.pcm[r.next:])
	r.next += n
	return n, nil
}

func (r *recording) Rewind()      { r.next = 0 }
func (r *recording) Close() error { return nil }

// openRegular refuses, without waiting on it, anything but a regular file.
func openRegular(path string, flag int) (*os.File, int64, error) {
	file, err := os.OpenFile(path, flag|syscall.O_NONBLOCK, fileMode)
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = errors.New("not a regular file")
	}
	if err != nil {
		file.Close()
		return nil, 0, err
	}
	return file, info.Size(), nil
}

// wavPlayback appends to a WAV file. Samples are written before the header
// that counts them, so the file is valid at any moment.
type wavPlayback struct {
	file *os.File
	buf  []byte
}

func openWAVPlayback(path string) (*wavPlayback, error) {
	file, size, err := openRegular(path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	w := &wavPlayback{file: file}
	if size > 0 {
		err = checkAppendable(file, size)
	}
	if err == nil {
		err = w.Write(nil) // brings the header up to date after a crash
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return w, nil
}

// checkAppendable protects a file that something else wrote.
func checkAppendable(file *os.File, size int64) error {
	var header [wavHeaderSize]byte
	if _, err := file.ReadAt(header[:], 0); err != nil && !isEOF(err) {
		return err
	}
	// The RIFF size covers more than the data if other chunks follow it.
	dataSize := binary.LittleEndian.Uint32(header[wavHeaderSize-4:])
	if size < wavHeaderSize || !bytes.Equal(header[:], appendWAVHeader(nil, dataSize)) {
		return errors.New("the file exists and is not a plain 16 kHz mono 16-bit WAV file: move it away")
	}
	return nil
}

func (w *wavPlayback) Write(pcm []int16) error {
	// Asking each time lets the file be emptied or deleted while it is open.
	var info syscall.Stat_t
	err := syscall.Fstat(int(w.file.Fd()), &info)
	if err != nil {
		return os.NewSyscallError("fstat", err)
	}
	if info.Nlink == 0 {
		fresh, err := openWAVPlayback(w.file.Name())
		if err != nil {
			return err
		}
		w.file.Close()
		w.file = fresh.file
		return w.Write(pcm)
	}
	had := max(0, info.Size-wavHeaderSize) &^ 1
	size := had + 2*int64(len(pcm))
	if size > maxWAVData {
		return errWAVFull
	}
	w.buf = appendS16LE(appendWAVHeader(w.buf[:0], uint32(size)), pcm)
	if _, err := w.file.WriteAt(w.buf[wavHeaderSize:], wavHeaderSize+had); err != nil {
		return err
	}
	_, err = w.file.WriteAt(w.buf[:wavHeaderSize], 0)
	return err
}

func (w *wavPlayback) Delay() time.Duration { return 0 }
func (w *wavPlayback) Close() error         { return w.file.Close() }

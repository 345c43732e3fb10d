package audio

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// makeFIFO creates the FIFO unless it exists.
func makeFIFO(path string) error {
	if err := unix.Mkfifo(path, fileMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return os.NewSyscallError("mkfifo", err)
	}
	info, err := os.Stat(path)
	if err == nil && info.Mode().Type() != fs.ModeNamedPipe {
		return errors.New("the path exists and is not a FIFO")
	}
	return err
}

// pipeCapture reads a FIFO that writers may open and close at any time.
type pipeCapture struct {
	file *os.File
	conn syscall.RawConn
	// watch tells of the FIFO's removal, after which no writer can reach it.
	watch *os.File
	fill  func(fd uintptr) bool // readSome, bound once so that Read does not allocate

	buf        [2 * FrameSamples]byte
	have, want int // bytes of buf
	err        error
}

func openPipeCapture(path string) (*pipeCapture, error) {
	if err := makeFIFO(path); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	conn, err := file.SyscallConn()
	if err != nil {
		file.Close()
		return nil, err
	}
	p := &pipeCapture{file: file, conn: conn}
	p.fill = p.readSome
	p.watchForRemoval()
	return p, nil
}

var errRemoved = errors.New("the FIFO was removed")

func removed(fd uintptr) bool {
	var info unix.Stat_t
	return unix.Fstat(int(fd), &info) == nil && info.Nlink == 0
}

// watchForRemoval ends a Read once the FIFO is unlinked. Without inotify the pipe still works.
func (p *pipeCapture) watchForRemoval() {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return
	}
	p.watch = os.NewFile(uintptr(fd), "inotify")
	if _, err := unix.InotifyAddWatch(fd, p.file.Name(), unix.IN_ATTRIB); err != nil {
		return
	}
	go func() {
		var events [unix.SizeofInotifyEvent * 4]byte
		for gone := false; p.conn.Control(func(fd uintptr) { gone = removed(fd) }) == nil && !gone; {
			if _, err := p.watch.Read(events[:]); err != nil {
				return
			}
		}
		_ = p.file.SetReadDeadline(time.Now()) // it fails only if the pipe is closed
	}()
}

func (p *pipeCapture) Read(pcm []int16) (int, error) {
	if len(pcm) == 0 {
		return 0, nil
	}
	p.want = min(2*len(pcm), len(p.buf))
	if err := p.conn.Read(p.fill); errors.Is(err, os.ErrDeadlineExceeded) {
		return 0, errRemoved
	} else if err != nil {
		return 0, err
	}
	n := p.have / 2
	for i := range n {
		pcm[i] = int16(binary.LittleEndian.Uint16(p.buf[2*i:]))
	}
	p.have = copy(p.buf[:], p.buf[2*n:p.have])
	return n, p.err
}

// readSome reports whether it got a whole sample or failed. The runtime's
// poller is edge-triggered, so after a false it sleeps until a writer acts,
// even though a FIFO with no writer always reads as ready.
func (p *pipeCapture) readSome(fd uintptr) bool {
	for p.have < 2 {
		n, err := unix.Read(int(fd), p.buf[p.have:p.want])
		switch {
		case errors.Is(err, unix.EAGAIN):
			return false
		case err != nil:
			p.err = os.NewSyscallError("read", err)
			return true
		case n == 0:
			p.have = 0 // half a sample would turn the next writer's sound into noise
			return false
		}
		p.have += n
	}
	return true
}

func (p *pipeCapture) Close() error {
	if p.watch != nil {
		p.watch.Close()
	}
	return p.file.Close()
}

// pipePlayback writes a FIFO and drops what no reader is there to take. It
// keeps the FIFO open, so a reader neither waits to open it nor sees it end
// between talk bursts.
type pipePlayback struct {
	path   string
	fd     int
	unread bool // the FIFO may hold sound
	buf    []byte
}

func openPipePlayback(path string) (*pipePlayback, error) {
	if err := makeFIFO(path); err != nil {
		return nil, err
	}
	// The writing end opens without waiting only while there is a reader.
	reader, err := openFIFO(path, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer unix.Close(reader)
	fd, err := openFIFO(path, unix.O_WRONLY)
	return &pipePlayback{path: path, fd: fd}, err
}

func openFIFO(path string, access int) (int, error) {
	fd, err := unix.Open(path, access|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	return fd, os.NewSyscallError("open", err)
}

func (p *pipePlayback) Write(pcm []int16) error {
	for len(pcm) > 0 {
		// A write of up to PIPE_BUF bytes is all or nothing: no sample is split.
		n := min(len(pcm), FrameSamples)
		p.buf, pcm = appendS16LE(p.buf[:0], pcm[:n]), pcm[n:]
		switch _, err := unix.Write(p.fd, p.buf); {
		case err == nil, errors.Is(err, unix.EAGAIN):
			p.unread = true
		case errors.Is(err, unix.EPIPE):
			return p.dropUnread()
		default:
			return os.NewSyscallError("write", err)
		}
	}
	return nil
}

// dropUnread spares the next reader the stale sound that the last one left:
// the kernel empties a FIFO that nobody has open. It also finds a FIFO that
// has been made anew.
func (p *pipePlayback) dropUnread() error {
	if !p.unread && !removed(uintptr(p.fd)) {
		return nil
	}
	if err := p.Close(); err != nil {
		return err
	}
	fresh, err := openPipePlayback(p.path)
	if err != nil {
		return err
	}
	p.fd, p.unread = fresh.fd, false
	return nil
}

func (p *pipePlayback) Delay() time.Duration { return 0 }

func (p *pipePlayback) Close() error {
	fd := p.fd
	p.fd = -1
	return os.NewSyscallError("close", unix.Close(fd))
}

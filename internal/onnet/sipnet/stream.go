package sipnet

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/ratelimit"
)

// readBuffer is small because every idle connection holds one.
const readBuffer = 1024

// stream is one TCP or TLS connection. It has one goroutine, which reads, and a
// second only while there is something to write.
type stream struct {
	flow      onnet.Flow
	began     time.Time
	allowance atomic.Pointer[allowance]
	pongs     bool // whether it answers pings

	ctx   context.Context
	abort context.CancelCauseFunc // closes it at once, and says why
	done  chan struct{}           // closed once it has left the hub

	mu      sync.Mutex
	conn    net.Conn // nil until it is open
	queue   []byte
	unsent  int // the queue, and what is being written
	writing bool
	closing bool
	writer  sync.WaitGroup
}

func newStream(flow onnet.Flow, a *allowance) *stream {
	s := &stream{flow: flow, began: time.Now(), pongs: true, done: make(chan struct{})}
	s.ctx, s.abort = context.WithCancelCause(context.Background())
	s.allowance.Store(a)
	return s
}

// open starts to write what has been queued.
func (s *stream) open(conn net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conn = conn
	s.startWriter()
}

// send queues a copy of data. A peer that has let the queue fill is cut off.
func (s *stream) send(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing || s.ctx.Err() != nil {
		return ErrClosed
	}
	if s.unsent+len(data) > s.allowance.Load().queue {
		s.abort(errSlowReader)
		return errSlowReader
	}
	s.queue = append(s.queue, data...)
	s.unsent += len(data)
	s.startWriter()
	return nil
}

// close writes what is queued and then ends this direction. Reading goes on
// until the peer closes too: to close with bytes unread would reset the
// connection, and could destroy the last message on its way.
func (s *stream) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing {
		return
	}
	s.closing = true
	if s.conn == nil && s.unsent == 0 {
		s.abort(ErrClosed)
	}
	timer := time.AfterFunc(flushTimeout, func() { s.abort(ErrClosed) })
	context.AfterFunc(s.ctx, func() { timer.Stop() })
	s.startWriter()
}

func (s *stream) isClosing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closing
}

// startWriter needs the lock.
func (s *stream) startWriter() {
	if s.conn != nil && !s.writing && (s.unsent > 0 || s.closing) {
		s.writing = true
		s.writer.Go(s.write)
	}
}

func (s *stream) write() {
	var batch []byte
	for {
		s.mu.Lock()
		s.unsent -= len(batch)
		batch, s.queue = s.queue, nil
		closing := s.closing
		s.writing = len(batch) > 0
		s.mu.Unlock()

		if len(batch) == 0 {
			if half, ok := s.conn.(interface{ CloseWrite() error }); ok && closing {
				_ = half.CloseWrite() // If it fails, flushTimeout ends the connection.
			}
			return
		}
		_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // If it fails, so does Write.
		if _, err := s.conn.Write(batch); err != nil {
			s.abort(explainEnd(err, errSlowReader))
			return
		}
		_ = s.conn.SetWriteDeadline(time.Time{}) // Left set, its timer would wake an idle radio.
	}
}

// read passes on messages until the connection ends, and returns why it did.
func (s *stream) read(receive func(message []byte)) error {
	r := bufio.NewReaderSize(s.conn, readBuffer)
	var bucket ratelimit.Bucket
	for lineEnds := 0; ; {
		s.readWithin(s.allowance.Load().idle)
		if _, err := r.Peek(1); err != nil {
			return explainEnd(err, errIdle)
		}
		if !s.pace(&bucket) || s.isClosing() {
			return ErrClosed
		}
		s.readWithin(messageTimeout)
		switch start, err := r.Peek(len(crlf)); {
		case err != nil:
			return explainEnd(err, errSlowMessage)
		case string(start) == crlf:
			// Two line ends are a ping, and one is its answer (RFC 5626 3.5.1).
			_, _ = r.Discard(len(crlf))
			if lineEnds++; lineEnds%2 == 0 && s.pongs {
				_ = s.send([]byte(crlf)) // A failure ends the connection by itself.
			}
			continue
		}
		lineEnds = 0
		message, err := readMessage(r, s.allowance.Load().message)
		if err != nil {
			_ = s.send(refusal(message, err))
			return explainEnd(err, errSlowMessage)
		}
		receive(message)
	}
}

// readWithin sets the deadline for reading. Zero is none.
func (s *stream) readWithin(d time.Duration) {
	var deadline time.Time
	if d > 0 {
		deadline = time.Now().Add(d)
	}
	_ = s.conn.SetReadDeadline(deadline) // If it fails, so does Read.
}

// pace waits until the rate allows another message, so that TCP holds a fast
// sender back and nothing is lost. It reports whether the stream is still open.
func (s *stream) pace(bucket *ratelimit.Bucket) bool {
	for {
		rate := s.allowance.Load().rate
		if rate.Every == 0 || bucket.Take(time.Since(s.began), rate) {
			return s.ctx.Err() == nil
		}
		if !sleep(s.ctx, rate.Every) {
			return false
		}
	}
}

// cause returns why the stream ended, given the error that its reader saw.
func (s *stream) cause(err error) error {
	switch {
	case s.ctx.Err() != nil:
		return context.Cause(s.ctx)
	case s.isClosing():
		return ErrClosed
	}
	return err
}

// finish sends what is left, within flushTimeout, and closes the connection.
func (s *stream) finish() {
	if s.conn != nil {
		s.close()
		s.writer.Wait()
		s.readWithin(0)
		_, _ = io.Copy(io.Discard, s.conn) // See close.
	}
	s.abort(ErrClosed)
}

// explainEnd puts an error from reading or writing plainly. A missed deadline is late.
func explainEnd(err, late error) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return late
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return ErrPeerClosed
	}
	return explain(err)
}

// sleep reports whether the time passed before the context ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

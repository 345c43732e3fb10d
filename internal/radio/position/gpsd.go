package position

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
)

const (
	// fixLifetime is how long a fix is used after the receiver's last.
	fixLifetime = time.Minute
	// quietPeriod is how long gpsd is told to keep quiet after a fix, or after
	// maxMisses reports without one. It would report many times a second, and
	// the radio must not wake that often.
	quietPeriod = 20 * time.Second
	maxMisses   = 3

	dialTimeout  = 5 * time.Second
	firstBackoff = time.Second
	lastBackoff  = 30 * time.Second
	maxReport    = 32 << 10
)

// Both commands keep the receiver switched on.
const (
	startReports = `?WATCH={"enable":true,"json":true};` + "\n"
	stopReports  = `?WATCH={"enable":true,"json":false};` + "\n"
)

// Watch follows the configured source until ctx ends, and returns at once if
// that is off or fixed. It calls fix with each new position, and with nil when
// the last has gone stale. It calls warn when gpsd cannot be reached, and with
// nil when it can again. The calls come from the caller's goroutine.
func Watch(ctx context.Context, c config.Position, fix func(*api.Position), warn func(error)) {
	switch c.Source {
	case config.PositionFixed:
		fix(&api.Position{Latitude: c.Latitude, Longitude: c.Longitude})
	case config.PositionGPSD:
		dialer := net.Dialer{Timeout: dialTimeout}
		dial := func() (net.Conn, error) { return dialer.DialContext(ctx, "tcp", c.GPSD) }
		(&gpsd{dial: dial, fix: fix, warn: warn}).run(ctx)
	case config.PositionOff:
	}
}

// gpsd is a client of gpsd's JSON protocol.
type gpsd struct {
	dial func() (net.Conn, error)
	fix  func(*api.Position)
	warn func(error)

	expiry  time.Time // of the present fix; zero without one
	backoff time.Duration
	warned  bool
}

func (g *gpsd) run(ctx context.Context) {
	for {
		err := g.session(ctx)
		if ctx.Err() != nil {
			return
		}
		if !g.warned {
			g.warned = true
			g.warn(fmt.Errorf("no position from gpsd: %w", err))
		}
		g.backoff = min(max(2*g.backoff, firstBackoff), lastBackoff)
		if g.sleep(ctx, g.backoff) != nil {
			return
		}
	}
}

// sleep waits for d, and expires the fix meanwhile if it is due.
func (g *gpsd) sleep(ctx context.Context, d time.Duration) error {
	var stale <-chan time.Time
	if !g.expiry.IsZero() {
		stale = time.After(time.Until(g.expiry))
	}
	for done := time.After(d); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-stale:
			g.expire()
		case <-done:
			return nil
		}
	}
}

func (g *gpsd) expire() {
	g.expiry = time.Time{}
	g.fix(nil)
}

func (g *gpsd) session(ctx context.Context) error {
	conn, err := g.dial()
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	lines := bufio.NewReaderSize(conn, maxReport)
	for {
		if _, err := io.WriteString(conn, startReports); err != nil {
			return err
		}
		if err := g.awaitFix(conn, lines); err != nil {
			return err
		}
		if _, err := io.WriteString(conn, stopReports); err != nil {
			return err
		}
		if err := g.sleep(ctx, quietPeriod); err != nil {
			return err
		}
	}
}

// awaitFix reads until it has passed on a fix, or the receiver plainly has none.
func (g *gpsd) awaitFix(conn net.Conn, lines *bufio.Reader) error {
	started := false // reports from before the quiet period are old
	for misses := 0; misses < maxMisses; {
		r, err := g.read(conn, lines)
		switch {
		case err != nil:
			return err
		case r.Class == "WATCH":
			started, g.backoff = r.JSON, 0
			if g.warned {
				g.warned = false
				g.warn(nil)
			}
		case r.Class == "TPV" && started:
			if p := r.position(); p != nil {
				g.expiry = time.Now().Add(fixLifetime)
				g.fix(p)
				return nil
			}
			misses++
		}
	}
	return nil
}

// read returns the next report, which is empty if it cannot be understood.
func (g *gpsd) read(conn net.Conn, lines *bufio.Reader) (report, error) {
	if err := conn.SetReadDeadline(g.expiry); err != nil {
		return report{}, err
	}
	line, err := lines.ReadSlice('\n')
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		g.expire()
	case errors.Is(err, io.EOF):
		return report{}, errors.New("it closed the connection")
	case err != nil && !errors.Is(err, bufio.ErrBufferFull):
		return report{}, err
	}
	var r report
	if json.Unmarshal(line, &r) != nil {
		r = report{}
	}
	return r, nil
}

// report has the fields of gpsd's WATCH and TPV objects that are used here.
type report struct {
	Class     string   `json:"class"`
	JSON      bool     `json:"json"`
	Mode      int      `json:"mode"` // the dimensions of the fix, if 2 or 3
	Time      string   `json:"time"`
	Latitude  *float64 `json:"lat"`
	Longitude *float64 `json:"lon"`
	Altitude  *float64 `json:"altHAE"` // above the WGS 84 ellipsoid, as in TS 23.032
	Accuracy  *float64 `json:"eph"`
}

func (r report) position() *api.Position {
	if r.Mode < 2 || r.Latitude == nil || r.Longitude == nil {
		return nil
	}
	p := api.Position{Latitude: *r.Latitude, Longitude: *r.Longitude, Accuracy: r.Accuracy, Time: parseTime(r.Time)}
	if r.Mode == 3 {
		p.Altitude = r.Altitude
	}
	return checked(p)
}

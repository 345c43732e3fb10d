package position

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/testrig/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }

func TestFixedAndOff(t *testing.T) {
	var got []api.Position
	for _, source := range []config.PositionSource{config.PositionOff, config.PositionFixed} {
		Watch(t.Context(), config.Position{Source: source, Latitude: 1, Longitude: 2},
			func(p *api.Position) { got = append(got, *p) }, func(err error) { t.Error(err) })
	}
	if !slices.Equal(got, []api.Position{{Latitude: 1, Longitude: 2}}) {
		t.Errorf("got %v", got)
	}
}

func TestBackoffRestAndStaleFix(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log []string
		start := time.Now()
		note := func(what ...any) { log = append(log, fmt.Sprint(time.Since(start), what)) }
		const watch, tpv = `{"class":"WATCH","json":true}` + "\n", `{"class":"TPV","mode":%d,"lat":%d,"lon":0}` + "\n"
		// What the server answers to each command. After the last it hangs up.
		answers := []string{
			watch + "garbage\n" + strings.Repeat("x", 2*maxReport) + "\n" + fmt.Sprintf(tpv+tpv, 1, 9, 2, 1), "",
			fmt.Sprintf(tpv, 3, 9) + watch + fmt.Sprintf(tpv, 3, 2), "",
			watch, // and then the receiver is unplugged
		}
		dials := 0
		g := gpsd{
			warn: func(err error) { note(err) },
			fix: func(p *api.Position) {
				if p == nil {
					note("stale")
				} else {
					note(p.Latitude)
				}
			},
			dial: func() (net.Conn, error) {
				if dials++; dials != 4 {
					return nil, errors.New("refused")
				}
				client, server := net.Pipe()
				go func() {
					defer server.Close()
					commands := bufio.NewScanner(server)
					for _, answer := range answers {
						if commands.Scan(); answer != "" {
							_, _ = io.WriteString(server, answer)
						}
					}
					time.Sleep(time.Hour)
				}()
				return client, nil
			},
		}
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Hour)
		defer cancel()
		g.run(ctx)
		want := "0s [no position from gpsd: refused], 7s [<nil>], 7s [1], 27s [2], 1m27s [stale], " +
			"1h0m47s [no position from gpsd: it closed the connection]"
		if got := strings.Join(log, ", "); got != want || dials > 130 {
			t.Errorf("%d dials\n got %s\nwant %s", dials, got, want)
		}
	})
}

// nmea returns a receiver's output for one second at 48°51.504' N, 2°17.670' W.
func nmea(second int) string {
	var out strings.Builder
	for _, format := range []string{
		"GPGGA,1200%02d.00,4851.5040,N,00217.6700,W,1,08,0.9,35.0,M,45.0,M,,",
		"GPRMC,1200%02d.00,A,4851.5040,N,00217.6700,W,0.0,0.0,140326,,,A",
	} {
		sentence, sum := fmt.Sprintf(format, second), byte(0)
		for _, c := range []byte(sentence) {
			sum ^= c
		}
		fmt.Fprintf(&out, "$%s*%02X\r\n", sentence, sum)
	}
	return out.String()
}

// startGPSFake runs gpsfake and its gpsd in a PID namespace, so that killing one ends both.
func startGPSFake(t *testing.T, port string) {
	t.Helper()
	var track strings.Builder
	for second := range 60 {
		track.WriteString(nmea(second))
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "track.nmea")
	if err := os.WriteFile(path, []byte(track.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("gpsfake", "-q", "-n", "-c", "0.05", "-P", port, path)
	cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	cmd.Stderr = t.Output()
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWIPC, Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
}

func TestRealGPSD(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	fixes, warnings := make(chan *api.Position, 100), make(chan error, 100)
	go func() {
		defer close(fixes)
		defer close(warnings)
		Watch(ctx, config.Position{Source: config.PositionGPSD, GPSD: "127.0.0.1:2947"},
			func(p *api.Position) { fixes <- p }, func(err error) { warnings <- err })
	}()
	if err := <-warnings; !errors.Is(err, syscall.ECONNREFUSED) {
		t.Fatalf("without gpsd: %v", err)
	}
	startGPSFake(t, "2947")
	if err := <-warnings; err != nil {
		t.Fatalf("with gpsd: %v", err)
	}
	for range 2 { // the second comes after a rest
		p := <-fixes
		if p == nil || math.Abs(p.Latitude-48.8584) > 1e-6 || math.Abs(p.Longitude+2.2945) > 1e-6 || p.Altitude != nil && *p.Altitude != 80 {
			t.Fatalf("got %s", show(t, p))
		}
	}
}

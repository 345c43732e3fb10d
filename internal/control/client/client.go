// Package client operates a radio or a server through its control socket.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
)

const (
	// DefaultSocket is where the daemon listens unless told otherwise.
	DefaultSocket = "/run/mcpttd/control.sock"

	// replyTimeout outlasts the server's own, so that its refusal is the one reported.
	replyTimeout = 15 * time.Second
)

// Client is a radio at the other end of a socket, or a server, which has only
// ServerStatus, Events, Metrics and a few actions. A refusal is an [*api.Error].
// It is safe for concurrent use, and keeps no connection between requests.
type Client struct {
	socket string
	http   http.Client
}

var _ api.Radio = (*Client)(nil)

// New returns a client for the socket. It does not connect yet.
func New(socket string) *Client {
	return &Client{socket: socket, http: http.Client{Transport: &http.Transport{
		DisableKeepAlives:     true,
		ExpectContinueTimeout: replyTimeout,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
	}}}
}

// ErrServer is found by [errors.Is] when a server was asked for a radio's status.
var ErrServer = errors.New("this is a server's socket")

// Status returns the radio's present state.
func (c *Client) Status(ctx context.Context) (api.Status, error) {
	body, role, err := c.status(ctx)
	if err != nil {
		return api.Status{}, err
	}
	if role == api.RoleServer {
		return api.Status{}, fmt.Errorf("%w; use a radio's", ErrServer)
	}
	return decode[api.Status](c, body)
}

// ServerStatus returns a server's present state.
func (c *Client) ServerStatus(ctx context.Context) (api.ServerStatus, error) {
	body, role, err := c.status(ctx)
	if err != nil {
		return api.ServerStatus{}, err
	}
	if role != api.RoleServer {
		return api.ServerStatus{}, fmt.Errorf("%s is a radio's socket; use a server's", c.socket)
	}
	return decode[api.ServerStatus](c, body)
}

func (c *Client) status(ctx context.Context) ([]byte, api.Role, error) {
	body, err := c.fetch(ctx, http.MethodGet, "status", nil)
	if err != nil {
		return nil, "", err
	}
	status, err := decode[struct{ Role api.Role }](c, body)
	return body, status.Role, err
}

// Peers lists the users who have been heard.
func (c *Client) Peers(ctx context.Context) ([]api.Peer, error) {
	return call[[]api.Peer](ctx, c, http.MethodGet, "peers", nil)
}

// Texts lists the texts that the radio keeps.
func (c *Client) Texts(ctx context.Context) ([]api.Text, error) {
	return call[[]api.Text](ctx, c, http.MethodGet, "texts", nil)
}

// Do returns once the radio has taken or refused the command.
func (c *Client) Do(ctx context.Context, command api.Command) error {
	_, err := call[struct{}](ctx, c, http.MethodPost, string(command.Action), command)
	return err
}

// SendText sends a text and returns it as the radio keeps it.
func (c *Client) SendText(ctx context.Context, r api.TextRequest) (api.Text, error) {
	return call[api.Text](ctx, c, http.MethodPost, "texts", r)
}

// Metrics returns the metrics in Prometheus's text format.
func (c *Client) Metrics(ctx context.Context) ([]byte, error) {
	return c.fetch(ctx, http.MethodGet, "metrics", nil)
}

// Say takes the floor, sends a 16 kHz clip and releases, early if ctx ends.
func (c *Client) Say(ctx context.Context, clip []int16) error {
	length := time.Duration(len(clip)) * time.Second / audio.SampleRate
	if length > api.MaxSpeech {
		return api.Errorf(api.Invalid, "the clip lasts %v, and the limit is %v", length.Round(time.Second), api.MaxSpeech)
	}
	var wav bytes.Buffer
	if err := audio.WriteWAV(&wav, clip); err != nil {
		return err
	}
	// No time limit: the radio may wait in the floor queue.
	body, err := c.open(ctx, http.MethodPost, "say", wav.Bytes())
	if err != nil {
		return err
	}
	return body.Close()
}

// Hold presses PTT and returns. PTT comes up when ctx ends or this process does.
func (c *Client) Hold(ctx context.Context) error {
	body, err := c.stream(ctx, http.MethodPost, "ptt/hold")
	if err == nil {
		context.AfterFunc(ctx, func() { body.Close() })
	}
	return err
}

// Events delivers every event from its return on. The channel is closed when
// ctx ends, the radio stops, or the reader falls too far behind.
func (c *Client) Events(ctx context.Context) (<-chan api.Event, error) {
	body, err := c.stream(ctx, http.MethodGet, "events")
	if err != nil {
		return nil, err
	}
	events := make(chan api.Event)
	go func() {
		defer close(events)
		defer body.Close()
		for lines := json.NewDecoder(body); ; {
			var event api.Event
			if lines.Decode(&event) != nil {
				return
			}
			select {
			case events <- event:
			case <-ctx.Done():
				return
			}
		}
	}()
	return events, nil
}

func call[T any](ctx context.Context, c *Client, method, route string, arguments any) (result T, err error) {
	var body []byte
	if arguments != nil {
		if body, err = json.Marshal(arguments); err != nil {
			return result, err
		}
	}
	if body, err = c.fetch(ctx, method, route, body); err != nil {
		return result, err
	}
	return decode[T](c, body)
}

func decode[T any](c *Client, body []byte) (result T, err error) {
	if err := json.Unmarshal(body, &result); err != nil {
		return result, fmt.Errorf("what answers at %s is not this version of mcpttd: %w", c.socket, err)
	}
	return result, nil
}

func (c *Client) fetch(ctx context.Context, method, route string, request []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	body, err := c.open(ctx, method, route, request)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	reply, err := io.ReadAll(body)
	if err != nil {
		return nil, c.explain(err)
	}
	return reply, nil
}

// stream opens a reply that must begin in good time, but need never end.
func (c *Client) stream(ctx context.Context, method, route string) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer time.AfterFunc(replyTimeout, func() { cancel(context.DeadlineExceeded) }).Stop()
	body, err := c.open(ctx, method, route, nil)
	if err != nil {
		cancel(err)
	}
	return body, err
}

func (c *Client) open(ctx context.Context, method, route string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://mcpttd/v1/"+route, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if len(body) > 16<<10 {
		// Hear a refusal, rather than fail to write to a server that has stopped reading.
		request.Header.Set("Expect", "100-continue")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	var refusal api.Error
	if json.NewDecoder(response.Body).Decode(&refusal) != nil || refusal.Message == "" {
		return nil, fmt.Errorf("what answers at %s is not mcpttd: %s", c.socket, response.Status)
	}
	return nil, &refusal
}

// ErrNotRunning is found by [errors.Is] when no daemon listens on the socket.
var ErrNotRunning = errors.New("mcpttd is not running")

// explain adds the remedy to a failure to reach the radio.
func (c *Client) explain(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	dial, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		start := "start the radio or the server"
		if c.socket == DefaultSocket {
			start = "start it (sudo systemctl start mcpttd)"
		}
		return fmt.Errorf("%w at %s; %s, or name its socket with --socket", ErrNotRunning, c.socket, start)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w to open %s; use sudo, or join the socket's group and log in again", fs.ErrPermission, c.socket)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("the daemon at %s does not answer (%w); see its log (journalctl -u mcpttd -u mcptt-server)", c.socket, err)
	case errors.Is(err, context.Canceled):
		return err
	case dial != nil && dial.Op == "dial":
		return fmt.Errorf("cannot reach the daemon: %w", err)
	default:
		return fmt.Errorf("lost the connection to the daemon at %s: %w", c.socket, err)
	}
}

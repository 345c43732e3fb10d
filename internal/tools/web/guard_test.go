package web

import (
	"bufio"
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/control/client"
	"mcpttd/internal/testrig/fakeradio"
)

func get(t *testing.T, c *http.Client, url, host, origin string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	must(t, err)
	if request.Host = host; origin != "" {
		request.Header.Set("Origin", origin)
	}
	response, err := c.Do(request)
	must(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(t, err)
	if !strings.Contains(response.Header.Get("Content-Security-Policy"), "default-src 'none'") {
		t.Errorf("%s has no security policy", url)
	}
	return response.StatusCode, string(content)
}

func TestOnlyOurHostOriginAndTokenGetIn(t *testing.T) {
	// The address exists only in the test's namespace.
	must(t, exec.Command("ip", "address", "replace", "10.0.0.2/32", "dev", "lo").Run())
	r := start(t, nil, fakeradio.Socket(t), Options{Address: "10.0.0.2:0", Hosts: []string{"Radio.local"}}, pttLease)
	address, token := r.server.listener.Addr().String(), "/"+r.server.token
	direct := &http.Client{Transport: &http.Transport{}}
	for _, c := range []struct {
		path, host, origin string
		want               int
	}{
		{token + "/", "", "", 200},
		{token, "", "", 200},
		{token + "/main.js", "", "http://" + address, 200},
		{token + "/", "radio.LOCAL:8780", "", 200},
		{token + "/", "localhost:9000", "", 200},
		{token + "/", "[::1]:9000", "", 200},

		{"/", "", "", 401},
		{"/main.js", "", "", 401},
		{"/live", "", "", 401},
		{token[:len(token)-1] + "/", "", "", 401},
		{token + "A/", "", "", 401},

		{token + "/", "rebound.example", "", 403},
		{token + "/live", "rebound.example", "http://rebound.example", 403},
		{token + "/", "localhost.example", "", 403},
		{token + "/", "10.0.0.3", "", 403},
		{token + "/live", "", "http://other.example", 403},
		{token + "/live", "", "http://10.0.0.2:1", 403},
		{token + "/live", "", "null", 403},

		{token + "/v1/status", "", "", 404},
	} {
		if got, body := get(t, direct, "http://"+address+c.path, c.host, c.origin); got != c.want {
			t.Errorf("%+v: got %d: %.80s", c, got, body)
		}
	}
	if text := r.server.Invitation(false); !strings.HasPrefix(text, "http://radio.local:") || !strings.Contains(text, "others on the network can read") {
		t.Errorf("the invitation is %q", text)
	}
}

func TestHeadersAndConnectionsAreLimited(t *testing.T) {
	r := start(t, nil, fakeradio.Socket(t), Options{}, pttLease)
	send := func(request string) net.Conn {
		conn, err := net.Dial("tcp", r.server.listener.Addr().String())
		must(t, err)
		t.Cleanup(func() { conn.Close() })
		_, err = io.WriteString(conn, request)
		must(t, err)
		return conn
	}
	status := func(conn net.Conn, wait time.Duration) string {
		defer conn.Close()
		must(t, conn.SetReadDeadline(time.Now().Add(wait)))
		line, _ := bufio.NewReader(conn).ReadString('\n')
		return line
	}
	request := func(size int) string { return fmt.Sprintf("%-*s\r\n\r\n", size-4, "GET / HTTP/1.1\r\nHost: localhost") }
	for size, want := range map[int]string{maxHeaderBytes: "401", maxHeaderBytes + 1: "431"} {
		if got := status(send(request(size)), time.Minute); !strings.Contains(got, want) {
			t.Errorf("a header of %d bytes got %q", size, got)
		}
	}

	var idle net.Conn
	for range maxConnections {
		idle = send("")
	}
	waiting := send(request(100))
	if got := status(send(request(100)), 200*time.Millisecond); got != "" {
		t.Errorf("a connection too many got %q", got)
	}
	idle.Close()
	if got := status(waiting, time.Minute); !strings.Contains(got, "401") {
		t.Errorf("the connection that waited got %q", got)
	}
}

func write(t *testing.T, content string, mode os.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), mode))
	must(t, os.Chmod(path, mode))
	return path
}

func TestHTTPS(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of a certificate for 127.0.0.1
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	must(t, err)
	file := func(kind string, der []byte) string {
		return write(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})), 0o600)
	}
	r := start(t, nil, fakeradio.Socket(t), Options{Cert: file("CERTIFICATE", lender.Certificate().Raw), Key: file("PRIVATE KEY", key)}, pttLease)
	if status, body := get(t, lender.Client(), r.link, "", "https://"+r.server.listener.Addr().String()); status != 200 || !strings.Contains(body, "<title>") {
		t.Errorf("%s: %d %.80s", r.link, status, body)
	}
}

func TestOnlyATokenFileKeepsTheToken(t *testing.T) {
	load := func(path string) string {
		token, err := loadToken(path)
		must(t, err)
		return token
	}
	path := filepath.Join(t.TempDir(), "token")
	if first, second := load(path), load(path); first != second {
		t.Errorf("with a file: %q, then %q", first, second)
	}
	if first, second := load(""), load(""); first == second || !tokenForm.MatchString(first) {
		t.Errorf("with none: %q, then %q", first, second)
	}
}

func TestBadOptionsAreExplained(t *testing.T) {
	taken := start(t, nil, fakeradio.Socket(t), Options{}, pttLease).server.listener.Addr().String()
	for want, o := range map[string]Options{
		"give an address and a port": {Address: "8780"},
		"choose another address":     {Address: taken},
		"no scheme or port":          {Hosts: []string{"http://radio.local"}},
		"both --cert and --key":      {Cert: "cert.pem"},
		"the certificate and its":    {Cert: "none.pem", Key: "none.pem"},
		"holds no token":             {TokenFile: write(t, "secret\n", 0o600)},
		"give it mode 600":           {TokenFile: write(t, strings.Repeat("A", 26), 0o644)},
		"is no token file":           {TokenFile: t.TempDir()},
		"cannot keep the token":      {TokenFile: filepath.Join(t.TempDir(), "none", "token")},
	} {
		o.Address = cmp.Or(o.Address, DefaultAddress)
		if _, err := Listen(client.New(""), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", o, err, want)
		}
	}
}

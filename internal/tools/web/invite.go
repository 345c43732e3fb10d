package web

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"rsc.io/qr"
)

// Links returns the links that open the page, the likeliest to work on a phone first.
func (s *Server) Links() []string {
	bound := s.listener.Addr().(*net.TCPAddr)
	hosts := slices.Clone(s.hosts)
	if bound.IP.IsUnspecified() {
		addresses, _ := net.InterfaceAddrs() // without them, localhost is still right
		for _, address := range addresses {
			if n, ok := address.(*net.IPNet); ok && n.IP.IsGlobalUnicast() {
				hosts = append(hosts, n.IP.String())
			}
		}
		hosts = append(hosts, "localhost")
	} else {
		hosts = append(hosts, bound.IP.String())
	}
	for i, host := range hosts {
		hosts[i] = fmt.Sprintf("%s://%s/%s/", s.scheme, net.JoinHostPort(host, strconv.Itoa(bound.Port)), s.token)
	}
	return hosts
}

// Invitation is the links and who can use them. For a terminal it starts with the first link's QR code.
func (s *Server) Invitation(terminal bool) string {
	links := s.Links()
	text := strings.Join(links, "\n") + "\n\nWhoever has the link can use the page.\n"
	switch {
	case s.listener.Addr().(*net.TCPAddr).IP.IsLoopback():
		text += "It opens only on this machine. For a phone, add --listen ADDRESS:PORT.\n"
	case s.scheme == "http":
		text += "Without --cert, others on the network can read the link and the page.\n"
	}
	if code, err := qr.Encode(links[0], qr.L); terminal && err == nil {
		text = drawCode(code) + "\n" + text
	}
	return text
}

// drawCode puts two modules in each character, black on white whatever the terminal's colours.
func drawCode(code *qr.Code) string {
	const quietZone = 4
	var b strings.Builder
	for y := -quietZone; y < code.Size+quietZone; y += 2 {
		b.WriteString("\x1b[38;5;16;48;5;231m")
		for x := -quietZone; x < code.Size+quietZone; x++ {
			switch upper, lower := code.Black(x, y), code.Black(x, y+1); {
			case upper && lower:
				b.WriteString("█")
			case upper:
				b.WriteString("▀")
			case lower:
				b.WriteString("▄")
			default:
				b.WriteString(" ")
			}
		}
		b.WriteString("\x1b[0m\n")
	}
	return b.String()
}

// Package onnet is what the radio's network service and the server share. This
// package holds their common words; below it are SIP, its bodies and floor control.
package onnet

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Transport is what carries SIP, spelt as in an Endpoint.
type Transport string

// The transports.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
	TLS Transport = "tls"
)

// Stream reports whether the transport has connections, and so loses nothing.
func (t Transport) Stream() bool { return t != UDP }

// Flow is the path to one peer (RFC 5626 3.3): a connection, or a pair of UDP
// addresses. IPv4 addresses are never in their IPv6 form.
type Flow struct {
	Transport     Transport
	Local, Remote netip.AddrPort
}

func (f Flow) String() string { return string(f.Transport) + "://" + f.Remote.String() }

// Endpoint is where a server listens, written as in "tls://10.0.0.9:5061".
type Endpoint struct {
	Transport Transport
	Host      string // a name, or an address without brackets
	Port      uint16
}

func (e Endpoint) String() string { return string(e.Transport) + "://" + e.HostPort() }

// HostPort returns the endpoint in the form that package net takes.
func (e Endpoint) HostPort() string { return net.JoinHostPort(e.Host, strconv.Itoa(int(e.Port))) }

// ParseEndpoint reads an endpoint. Without a port it has SIP's own: 5061 for TLS, else 5060.
func ParseEndpoint(text string) (Endpoint, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	e := Endpoint{Transport: Transport(strings.ToLower(scheme)), Port: 5060}
	switch e.Transport {
	case TLS:
		e.Port = 5061
	case TCP, UDP:
	default:
		return Endpoint{}, errors.New("must start with tls://, tcp:// or udp://, as in tls://10.0.0.9:5061")
	}
	rest = strings.TrimSuffix(rest, "/")
	host, port, err := net.SplitHostPort(rest)
	if err != nil {
		if host, _, err = net.SplitHostPort(rest + ":0"); err != nil {
			return Endpoint{}, errors.New("is not a host and a port; an IPv6 address needs brackets, as in tls://[fd00::9]:5061")
		}
	} else if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return Endpoint{}, fmt.Errorf("has the port %q, which must be from 1 to 65535", port)
	} else {
		e.Port = uint16(number)
	}
	if _, err := netip.ParseAddr(host); err != nil && !IsHostName(host) {
		return Endpoint{}, fmt.Errorf("has the host %q, which is neither a name nor an address", host)
	}
	e.Host = host
	return e, nil
}

// IsHostName reports whether text has the letters, digits, hyphens and dots of a DNS name, and nothing else.
func IsHostName(text string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return len(text) <= 253 && strings.ContainsAny(text, letters) && strings.Trim(text, letters+"0123456789-.") == ""
}

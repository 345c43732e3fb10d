package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// plainError is an error in a user's words. It still unwraps to the original.
type plainError struct {
	text  string
	cause error
}

func (e plainError) Error() string { return e.text }
func (e plainError) Unwrap() error { return e.cause }

// explain puts an error of the network in a user's words, without the addresses, which the caller knows.
func explain(err error) error {
	var (
		dns    *net.DNSError
		record tls.RecordHeaderError
		op     *net.OpError
		text   string
	)
	switch {
	case errors.As(err, new(plainError)):
		return err
	case errors.As(err, &dns) && dns.IsNotFound:
		text = "DNS does not know the name " + dns.Name
	case errors.As(err, &dns):
		text = "DNS gives no answer for the name " + dns.Name
	case errors.As(err, &record):
		text = "the other end does not speak TLS"
	case errors.Is(err, unix.ECONNREFUSED):
		text = "refused: nothing is listening on that port"
	case errors.Is(err, unix.ENETUNREACH):
		text = "unreachable: there is no route to that network"
	case errors.Is(err, unix.EHOSTUNREACH):
		text = "unreachable: that host is off, or not on the network"
	case errors.Is(err, unix.ETIMEDOUT), errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, context.DeadlineExceeded):
		text = "the other end does not answer"
	case errors.Is(err, unix.ECONNRESET), errors.Is(err, unix.EPIPE):
		return ErrPeerClosed
	case errors.Is(err, unix.EADDRINUSE):
		text = "the port is already in use"
	case errors.Is(err, unix.EADDRNOTAVAIL):
		text = "this machine does not have the address that is needed"
	case errors.As(err, &op) && op.Op == "remote error":
		text = "the other end refused the connection (" + op.Err.Error() + ")"
	case errors.As(err, &op):
		return op.Err
	default:
		return err
	}
	return plainError{text, err}
}

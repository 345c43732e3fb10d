package sipnet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const crlf = "\r\n"

var (
	errNotSIP = errors.New("the other end does not speak SIP")
	errTLS    = errors.New("the other end speaks TLS, but this end is tcp://")
	errLength = errors.New("a message on a connection needs one valid Content-Length")
)

// readMessage reads one message from a stream (RFC 3261 18.3). If the headers
// are whole but the length is bad, it returns them with the error.
//
// sipgo's stream parser does not fit here: it yields no bytes, and loses its
// place in the stream at any header that it cannot parse.
func readMessage(r *bufio.Reader, limit int) ([]byte, error) {
	head, err := readHead(r, limit)
	if err != nil {
		return nil, err
	}
	length, err := contentLength(string(head))
	if err != nil {
		return head, err
	}
	if length > uint64(limit-len(head)) {
		return head, fmt.Errorf("%w: the limit is %d bytes", errTooLarge, limit)
	}
	message := slices.Grow(head, int(length))[:len(head)+int(length)]
	if _, err := io.ReadFull(r, message[len(head):]); err != nil {
		return nil, err
	}
	return message, nil
}

// readHead reads up to the end of the blank line.
func readHead(r *bufio.Reader, limit int) ([]byte, error) {
	// Another protocol may never end a line, so judge its first byte.
	switch first, err := r.Peek(1); {
	case err != nil:
		return nil, err
	case first[0] == 0x15 || first[0] == 0x16: // an alert or a handshake (RFC 8446 5.1)
		return nil, errTLS
	case first[0] <= ' ' || first[0] > '~':
		return nil, errNotSIP
	}
	var head []byte
	for lines := 0; !bytes.HasSuffix(head, []byte(crlf+crlf)); {
		part, err := r.ReadSlice('\n')
		head = append(head, part...)
		switch {
		case len(head) > limit:
			return nil, fmt.Errorf("%w: the limit is %d bytes", errTooLarge, limit)
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil:
			return nil, err
		case !bytes.HasSuffix(head, []byte(crlf)):
			return nil, fmt.Errorf("%w: a line does not end in CRLF", errNotSIP)
		case lines == 0 && !bytes.Contains(bytes.ToUpper(head), []byte("SIP/")):
			return nil, errNotSIP
		}
		lines++
	}
	return head, nil
}

var unfold = strings.NewReplacer(crlf+" ", " ", crlf+"\t", " ")

// contentLength refuses two lengths that differ, since a proxy might have believed the other.
func contentLength(head string) (uint64, error) {
	var length uint64
	found := false
	_, headers, _ := strings.Cut(head, crlf)
	for line := range strings.SplitSeq(unfold.Replace(headers), crlf) {
		name, value, _ := strings.Cut(line, ":")
		name = strings.TrimRight(name, " \t")
		if !strings.EqualFold(name, "Content-Length") && !strings.EqualFold(name, "l") {
			continue
		}
		n, err := strconv.ParseUint(strings.Trim(value, " \t"), 10, 64)
		if err != nil || found && n != length {
			return 0, errLength
		}
		length, found = n, true
	}
	if !found {
		return 0, errLength
	}
	return length, nil
}

// parseRequestHead returns nil unless data starts with the headers of a request that has a Via.
func parseRequestHead(data []byte) *sip.Request {
	message, _, err := sip.NewParser().ParseHeaders(data, false)
	if request, ok := message.(*sip.Request); err == nil && ok && request.Via() != nil {
		return request
	}
	return nil
}

// refusal returns the response to a request whose length is bad, or nil if none is due.
func refusal(head []byte, cause error) []byte {
	request := parseRequestHead(head)
	if request == nil || request.IsAck() || request.From() == nil || request.To() == nil || request.CallID() == nil || request.CSeq() == nil {
		return nil
	}
	status, reason := sip.StatusBadRequest, "Bad Content-Length"
	if errors.Is(cause, errTooLarge) {
		status, reason = sip.StatusMessageTooLarge, "Message Too Large"
	}
	return []byte(sip.NewResponseFromRequest(request, status, reason, nil).String())
}

package control

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

const jsonType = "application/json"

// send writes a whole reply.
func send(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone cannot be told
}

func reply(w http.ResponseWriter, status int, value any) {
	var body bytes.Buffer
	if err := printable.WriteJSON(&body, value); err != nil {
		reply(w, http.StatusInternalServerError, api.AsError(err))
		return
	}
	send(w, status, jsonType, body.Bytes())
}

// beginStream starts a reply that lasts as long as the connection.
func beginStream(w http.ResponseWriter, contentType, text string) error {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Transfer-Encoding", "identity") // no chunks, so that a script can read plain lines
	if _, err := io.WriteString(w, text); err != nil {
		return err
	}
	return http.NewResponseController(w).Flush()
}

var statusOf = map[api.ErrorCode]int{
	api.Invalid:     http.StatusBadRequest,
	api.Forbidden:   http.StatusForbidden,
	api.NotFound:    http.StatusNotFound,
	api.Conflict:    http.StatusConflict,
	api.Unavailable: http.StatusServiceUnavailable,
}

func refuse(w http.ResponseWriter, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		reply(w, http.StatusRequestEntityTooLarge, api.Errorf(api.Invalid, "the request is larger than %d KiB", tooLarge.Limit>>10))
		return
	}
	refusal := api.AsError(err)
	status, known := statusOf[refusal.Code]
	if !known {
		status = http.StatusInternalServerError
	}
	reply(w, status, refusal)
}

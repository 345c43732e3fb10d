package printable

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
)

// WriteJSON writes v as one line of JSON that is safe on a terminal: what
// [Line] would escape and encoding/json would not becomes a \u escape.
func WriteJSON(w io.Writer, v any) error {
	text, err := json.Marshal(v)
	if err != nil {
		return err
	}
	if bytes.ContainsFunc(text, unsafe) {
		var safe []byte
		for _, r := range string(text) {
			if unsafe(r) {
				safe = fmt.Appendf(safe, `\u%04x`, r)
			} else {
				safe = append(safe, string(r)...)
			}
		}
		text = safe
	}
	_, err = w.Write(append(text, '\n'))
	return err
}

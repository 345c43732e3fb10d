package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/textfile"
)

// limitedBody refuses a body that is declared too large before the client sends it.
func limitedBody(r *http.Request, limit int64) (io.Reader, error) {
	if r.ContentLength > limit {
		return nil, &http.MaxBytesError{Limit: limit}
	}
	return http.MaxBytesReader(nil, r.Body, limit), nil
}

// readJSON takes an empty body for {}, and any Content-Type, as curl sends them.
func readJSON(r *http.Request, into any) error {
	body, err := limitedBody(r, maxJSONBytes)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(body)
	if err != nil {
		return badBody(err)
	}
	if text, err = textfile.Decode(text); err != nil {
		return api.Errorf(api.Invalid, "the body must be one JSON object of arguments, and is not text")
	}
	if text = bytes.TrimSpace(text); len(text) == 0 {
		return nil
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	err = d.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return api.Errorf(api.Invalid, "%q cannot be a JSON %s", wrong.Field, wrong.Value)
	}
	if err == nil && d.InputOffset() < int64(len(text)) {
		err = errors.New("more follows the first")
	}
	if err != nil {
		return api.Errorf(api.Invalid, "the body must be one JSON object of arguments: %s", strings.TrimPrefix(err.Error(), "json: "))
	}
	return refuseEmptyNames(text)
}

// refuseEmptyNames keeps a script's unset variable from standing for the selected group, or for this user.
func refuseEmptyNames(object []byte) error {
	var names struct{ Group, To, User *string }
	empty := func(name *string) bool { return name != nil && *name == "" }
	_ = json.Unmarshal(object, &names) // it has been read once
	switch {
	case empty(names.User), empty(names.To) && names.User != nil:
		return api.Errorf(api.Invalid, "a user's name is empty; give one, or leave the field out")
	case empty(names.Group), empty(names.To):
		return api.Errorf(api.Invalid, "a name is empty; give one, or leave the field out to address the selected group")
	default:
		return nil
	}
}

func badBody(err error) error {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge
	}
	return api.Errorf(api.Invalid, "%v", err)
}

package keys

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"mcpttd/internal/textfile"
)

const version = 1

type kind string

const (
	kindGroup    kind = "group"
	kindIdentity kind = "identity"
	kindKMS      kind = "kms"
)

type header struct {
	Version number `toml:"version"`
	Kind    kind   `toml:"kind"`
}

// number is an integer that may be in quotes, as in the configuration.
type number int64

func (n *number) UnmarshalText(text []byte) error {
	digits := trim(string(text))
	value, err := strconv.ParseInt(digits, 10, 64) // a leading zero does not mean octal
	if err != nil {
		value, err = strconv.ParseInt(digits, 0, 64)
	}
	*n = number(value)
	return err
}

func trim(value string) string { return strings.TrimFunc(value, textfile.IsSpace) }

// File is the content of a key file: a [Group], an *[Identity] or a *[KMS].
type File interface {
	// Validate checks sizes and ranges.
	Validate() error

	kind() kind
	stored() ([]byte, error)
}

// Parse reads the text of a key file that holds a T; with [File] for T, any kind will do.
// The text may be in any form that [textfile.DecodeTOML] takes.
// Errors name a line or a field but never quote the text.
func Parse[T File](text []byte) (T, error) {
	var none T
	file, err := parse(text)
	if err != nil {
		return none, err
	}
	content, ok := file.(T)
	if !ok {
		return none, fmt.Errorf("holds %s keys, not %s keys", file.kind(), none.kind())
	}
	return content, nil
}

// Marshal returns the text of a key file, which holds its secrets.
func Marshal(content File) ([]byte, error) {
	if err := content.Validate(); err != nil {
		return nil, err
	}
	return content.stored()
}

func parse(data []byte) (File, error) {
	text, err := textfile.DecodeTOML(data)
	if err != nil {
		return nil, err
	}
	defer clear(text)
	var h header
	if err := toml.Unmarshal(text, &h); err != nil {
		return nil, unquoted(err)
	}
	switch {
	case h.Version == 0:
		return nil, errors.New("not a key file: it has no version")
	case h.Version != version:
		return nil, fmt.Errorf("the file's version is not %d, the only one this program reads", version)
	}
	switch kind(strings.ToLower(trim(string(h.Kind)))) {
	case kindGroup:
		return parseGroup(text)
	case kindIdentity:
		return parseIdentity(text)
	case kindKMS:
		return parseKMS(text)
	}
	return nil, fmt.Errorf("kind must be %q, %q or %q", kindGroup, kindIdentity, kindKMS)
}

type layout interface {
	groupFile | identityFile | kmsFile
}

func decode[L layout](text []byte, into *L) error {
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into); err != nil {
		return unquoted(err)
	}
	return nil
}

func encode[L layout](file L) ([]byte, error) {
	text := bytes.NewBufferString("# mcpttd key file. Keep it secret, with mode 0600.\n")
	err := toml.NewEncoder(text).Encode(file)
	return text.Bytes(), err
}

// unquoted keeps only the position of a TOML error, whose text may quote a secret.
func unquoted(err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok && len(unknown.Errors) > 0 {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown field", line)
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return fmt.Errorf(`line %d: bad TOML, or a value of the wrong type; write each field once, as name = "value" with straight quotes`, line)
	}
	return errors.New("bad TOML, or a value of the wrong type")
}

// fields converts the values of a file and keeps the first error.
type fields struct{ err error }

func (f *fields) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// decodeHex skips spaces and line ends, with which other systems print long values.
func decodeHex(text string) ([]byte, error) {
	digits := make([]byte, 0, len(text))
	defer clear(digits[:len(text)])
	for part := range strings.FieldsFuncSeq(text, textfile.IsSpace) {
		digits = append(digits, part...)
	}
	return hex.AppendDecode(nil, digits)
}

func (f *fields) hex(name, text string) []byte {
	b, err := decodeHex(text)
	if err != nil {
		f.fail(fmt.Errorf("%s must be pairs of hexadecimal digits", name))
	}
	return b
}

// octets returns size octets even when it fails.
func (f *fields) octets(name, text string, size int) []byte {
	b, err := decodeHex(text)
	if err != nil || len(b) != size {
		f.fail(fmt.Errorf("%s must be %d hexadecimal digits", name, 2*size))
		return make([]byte, size)
	}
	return b
}

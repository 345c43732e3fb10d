package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"mcpttd/hal/audio"
	"mcpttd/internal/onnet"
	"mcpttd/internal/printable"
)

// assign gives a setting its value, or a list of words its values.
func (f *File) assign(n node, values ...string) error {
	switch {
	case n.isTable() || n.isList():
		return fmt.Errorf("this is a table; write %s, with its settings on the lines below", n.header())
	case n.value.Kind() == reflect.Slice:
		list := reflect.MakeSlice(n.value.Type(), len(values), len(values))
		for i, text := range values {
			if err := (node{value: list.Index(i), tag: n.tag}).set(text); err != nil {
				return err
			}
		}
		n.value.Set(list)
		return nil
	}

	text := values[0]
	switch {
	case n.tag.Get("path") == "audio":
		spec, err := f.audioSpec(strings.TrimSpace(text))
		if err != nil {
			return err
		}
		text = spec.String()
	case n.has("path"):
		text = f.Origin.Resolve(strings.TrimSpace(text))
	}
	return n.set(text)
}

func (f *File) audioSpec(text string) (audio.Spec, error) {
	kind, name, named := strings.Cut(text, ":")
	text = strings.ToLower(strings.TrimSpace(kind))
	if named {
		text += ":" + strings.TrimSpace(name)
	}
	spec, err := audio.ParseSpec(text)
	if spec.Kind == audio.WAV || spec.Kind == audio.Pipe {
		spec.Name = f.Origin.Resolve(spec.Name)
	}
	return spec, err
}

// set reads text as the node's type, within what its tags allow.
func (n node) set(text string) error {
	if n.has("secret") {
		return n.setSecret(text)
	}
	text = strings.TrimSpace(text)
	if text == "" && (n.has("required") || n.has("default") || n.has("derived")) {
		return errors.New("is empty; give it a value")
	}
	switch field := n.value.Addr().Interface().(type) {
	case *netip.Addr:
		return setAddress(field, text)
	case *netip.Prefix:
		return setPrefix(field, text)
	case *onnet.Endpoint:
		return setEndpoint(field, text)
	case *bool:
		on, ok := parseBool(text)
		if !ok {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		*field = on
		return nil
	case *time.Duration:
		return setNumber(n, text, parseDuration)
	case *float64:
		return setNumber(n, text, parseFloat)
	}
	if n.value.Kind() == reflect.String {
		return n.setWord(text)
	}
	return setNumber(n, text, parseInteger)
}

func setAddress(field *netip.Addr, text string) error {
	addr, err := netip.ParseAddr(text)
	if err != nil && text != "" {
		return fmt.Errorf("%q is not an IP address; write one such as 239.77.0.1, 10.0.0.3 or ff15::77, with no port or prefix length", text)
	}
	*field = addr.Unmap()
	return nil
}

// setPrefix takes an address as the prefix that holds it alone.
func setPrefix(field *netip.Prefix, text string) error {
	prefix, err := netip.ParsePrefix(text)
	if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
		prefix, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is not an IP address or network; write one such as 10.0.0.3 or 10.0.0.0/24, with no port", text)
	}
	*field = prefix.Masked()
	return nil
}

func setEndpoint(field *onnet.Endpoint, text string) error {
	if strings.Contains(text, "@") {
		return errors.New("holds a user name or a password; write the host alone, as in tls://10.0.0.9:5061")
	}
	endpoint, err := onnet.ParseEndpoint(text)
	if err != nil {
		return fmt.Errorf("%q %w", text, err)
	}
	*field = endpoint
	return nil
}

func (n node) setSecret(text string) error {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return errors.New("holds a control character; remove it, or write the value between single quotes if it has a backslash")
	}
	n.value.SetString(text)
	return nil
}

func (n node) setWord(text string) error {
	if printable.Line(text) != text {
		return fmt.Errorf("%q holds a control character; remove it", text)
	}
	if choices := strings.Fields(n.tag.Get("oneof")); len(choices) > 0 {
		word := strings.ToLower(text)
		if on, ok := parseBool(word); ok && slices.Contains(choices, "on") {
			word = map[bool]string{true: "on", false: "off"}[on]
		}
		if !slices.Contains(choices, word) {
			if likely, ok := Closest(word, choices); ok {
				return fmt.Errorf("%q is unknown; did you mean %q?", text, likely)
			}
			return fmt.Errorf("%q is unknown; use %s", text, either(choices))
		}
		text = word
	}
	n.value.SetString(text)
	return nil
}

func setNumber[T int64 | float64 | time.Duration](n node, text string, parse func(string) (T, error)) error {
	number, err := parse(text)
	if err != nil {
		return err
	}
	if from, to, ok := strings.Cut(n.tag.Get("range"), ".."); ok {
		least, fromErr := parse(from)
		most, toErr := parse(to)
		if err := errors.Join(fromErr, toErr); err != nil {
			return fmt.Errorf("the schema's range: %w", err)
		}
		if inRange := least <= number && number <= most; !inRange { // nor is NaN
			return fmt.Errorf("%s is out of range; use %s to %s", text, from, to)
		}
	}
	n.value.Set(reflect.ValueOf(number).Convert(n.value.Type()))
	return nil
}

func parseBool(text string) (on, ok bool) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ToLower(strings.Join(strings.Fields(text), "")))
	if err != nil {
		return 0, fmt.Errorf(`%q is not a duration; write a number with its unit, such as "150ms", "4s" or "2m"`, text)
	}
	return d, nil
}

// parseFloat also takes what is an integer to TOML, such as 0x10.
func parseFloat(text string) (float64, error) {
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		var i int64
		i, err = strconv.ParseInt(text, 0, 64)
		f = float64(i)
	}
	if err != nil {
		return 0, fmt.Errorf("%q is not a number; write one such as -3.5, with a point for decimals", text)
	}
	return f, nil
}

// parseInteger reads TOML's forms. A leading zero does not mean octal.
func parseInteger(text string) (int64, error) {
	i, err := strconv.ParseInt(text, 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		i, err = strconv.ParseInt(text, 0, 64)
	}
	if errors.Is(err, strconv.ErrSyntax) {
		return 0, fmt.Errorf("%q is not a whole number", text)
	}
	return i, nil // one that overflowed is at int64's limit, and so out of range
}

package input

import (
	"fmt"
	"iter"
	"strconv"
	"strings"
)

//go:generate sh keynames.sh

// A KeyCode is the kernel's number for a key or button.
type KeyCode uint16

const maxKeyCode = 0x2ff

// ParseKey takes a name from linux/input-event-codes.h, such as KEY_F1 or
// BTN_0, or a decimal or hexadecimal number.
func ParseKey(text string) (KeyCode, error) {
	if code, err := strconv.ParseUint(text, 0, 16); err == nil && code > 0 && code <= maxKeyCode {
		return KeyCode(code), nil
	}
	upper, hint := strings.ToUpper(text), "use a name such as KEY_F1 or BTN_0, or a number from 1 to 767"
	for name, code := range knownKeys() {
		switch name {
		case text:
			return code, nil
		case upper, "KEY_" + upper:
			hint = "write " + name
		}
	}
	return 0, fmt.Errorf("%q is not a key; %s", text, hint)
}

// String returns the key's name, or its number if it has none.
func (k KeyCode) String() string {
	for name, code := range knownKeys() {
		if code == k {
			return name
		}
	}
	return strconv.Itoa(int(k))
}

func knownKeys() iter.Seq2[string, KeyCode] {
	return func(yield func(string, KeyCode) bool) {
		for entry := range strings.FieldsSeq(keyNames) {
			name, number, _ := strings.Cut(entry, "=")
			code, _ := strconv.ParseUint(number, 0, 16) // The table is generated.
			if !yield(name, KeyCode(code)) {
				return
			}
		}
	}
}

package daemon

import (
	"bytes"
	"fmt"
	"os"

	"mcpttd/internal/textfile"
)

// maxPasswordFile is in bytes.
const maxPasswordFile = 4096

// readPassword reads a file of one line, which must be as private as a key file. Its errors never hold the text.
func readPassword(path string) (string, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return "", err
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is not a regular file", path)
	case info.Mode().Perm()&0o077 != 0:
		return "", fmt.Errorf("%s is open to other users (mode %04o); run: chmod 600 %[1]s", path, info.Mode().Perm())
	case info.Size() > maxPasswordFile:
		return "", fmt.Errorf("%s is too large to hold only a password", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if text = bytes.TrimRight(text, "\n"); err != nil || len(text) == 0 || bytes.ContainsRune(text, '\n') {
		return "", fmt.Errorf("%s does not hold one line of text; write the password alone in it", path)
	}
	return string(text), nil
}

package daemon

import (
	"bytes"
	"fmt"
	"os"

	"mcpttd/internal/textfile"
)

// maxSecretFile is in bytes.
const maxSecretFile = 8192

// readSecret reads a file of one line, which must be as private as a key file. Its errors never hold the text.
func readSecret(path, what string) (string, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return "", err
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is not a regular file", path)
	case info.Mode().Perm()&0o077 != 0:
		return "", fmt.Errorf("%s is open to other users (mode %04o); run: chmod 600 %[1]s", path, info.Mode().Perm())
	case info.Size() > maxSecretFile:
		return "", fmt.Errorf("%s is too large to hold only a %s", path, what)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if text = bytes.TrimRight(text, "\n"); err != nil || len(text) == 0 || bytes.ContainsRune(text, '\n') {
		return "", fmt.Errorf("%s does not hold one line of text; write the %s alone in it", path, what)
	}
	return string(text), nil
}

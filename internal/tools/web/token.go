package web

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"mcpttd/internal/atomicfile"
)

const maxTokenFile = 1 << 10

var tokenForm = regexp.MustCompile(`^[0-9A-Za-z_-]{22,128}$`)

// loadToken reads the file's token, or makes one and leaves it there. With no file, the token lasts for one run.
func loadToken(path string) (string, error) {
	if path == "" {
		return rand.Text(), nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		token := rand.Text()
		if err := atomicfile.Write(path, []byte(token+"\n"), atomicfile.Options{}); err != nil {
			return "", fmt.Errorf("cannot keep the token in %s: %w", path, err)
		}
		return token, nil
	case err != nil:
		return "", err
	case !info.Mode().IsRegular() || info.Size() > maxTokenFile:
		return "", fmt.Errorf("%s is no token file; name a new file, and a token is made in it", path)
	case info.Mode().Perm()&0o077 != 0:
		return "", fmt.Errorf("other users may open %s; give it mode 600", path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(content))
	if !tokenForm.MatchString(token) {
		return "", fmt.Errorf("%s holds no token of 22 to 128 letters, digits, - and _; name a new file, and one is made in it", path)
	}
	return token, nil
}

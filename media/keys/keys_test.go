package keys

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

const (
	gmkText   = "c0ffeec0ffeec0ffeec0ffeec0ffee99"
	groupText = `version = 1
kind = "group"
[[key]]
id = "00112233"
gmk = "` + gmkText + `"
rand = "101112131415161718191a1b1c1d1e1f"
activation = "2030-01-01T13:00:00+01:00"
expiry = "2031-01-01T00:00:00Z"
`
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "c0ffee") {
		t.Errorf("got %v, want an error with %q and no secret", err, want)
	}
}

func testGroup() Group { return must(Parse[Group]([]byte(groupText))) }

var (
	testKMS = sync.OnceValue(func() *KMS {
		return must(NewKMS("kms.example.org", 30*24*time.Hour, rand.NewChaCha8([32]byte{1})))
	})
	testIdentity = sync.OnceValue(func() *Identity {
		return must(testKMS().Issue("sip:alice@example.org", 1600, 2, rand.NewChaCha8([32]byte{2})))
	})
)

// TS 33.180 F.2.1.2.
func TestUIDKnownAnswer(t *testing.T) {
	d := Domain{URI: "kms.example.org", PeriodLength: 2592000}
	period := d.PeriodAt(time.Unix(3599719634-unixEpoch, 0))
	uid := base64.StdEncoding.EncodeToString(d.UID("sip:user@example.org", period))
	if period != 1388 || uid != "OoH7FMOx0P5DycV3EE1VptgXiL/S8JdDxFV3RqWgNTs=" {
		t.Errorf("period %d, UID %s", period, uid)
	}
	d.PeriodOffset = 100
	if start := d.Start(1388); d.PeriodAt(start) != 1388 || d.PeriodAt(start.Add(-time.Second)) != 1387 {
		t.Errorf("period 1388 does not start at %v", start)
	}
}

func TestGroupText(t *testing.T) {
	k := testGroup()[0]
	if k.ID != 0x00112233 || hex.EncodeToString(k.Secret.Reveal()) != gmkText || k.RAND[15] != 0x1f ||
		!k.Activation.Equal(time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)) || k.Expiry.Year() != 2031 {
		t.Errorf("parsed %+v", k)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	replace := func(pattern, with string) func(string) string {
		return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, with) }
	}
	for name, save := range map[string]func(string) string{
		"BOM":          replace(`^`, "\ufeff"),
		"UTF-16LE":     func(text string) string { return "\xff\xfe" + replace(`(?s).`, "$0\x00")(text) },
		"UTF-16BE":     replace(`(?s).`, "\x00$0"),
		"CR":           replace(`\n`, "\r"),
		"Windows-1252": func(text string) string { return text + "# \xc9quipe\r\n\x1a" },
		"upper case": func(text string) string {
			return regexp.MustCompile(`(?m)^[\w\[]+|'\w+'`).ReplaceAllStringFunc(text, strings.ToUpper)
		},
		"stray spaces":      replace(`= '(.*)'`, "\u00a0=\t' $1\u00a0' "),
		"quoted numbers":    replace(`= (\d+)`, `= "$1"`),
		"bare dates":        replace(`'(\d+-\d+-\d+)T(.*)'`, "$1 $2"),
		"digits over lines": replace(`'([0-9a-f]{8})([0-9a-f]+)'`, "'''$1\n  $2'''"),
	} {
		for _, content := range []File{testGroup(), testIdentity(), testKMS()} {
			want := must(content.stored())
			if got, err := Parse[File]([]byte(save(string(want)))); err != nil || !bytes.Equal(must(got.stored()), want) {
				t.Errorf("%s keys with %s: got %v, %v", content.kind(), name, got, err)
			}
		}
	}
}

func TestBadTextIsExplainedWithoutQuoting(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"version = 1", "", "no version"},
		{"version = 1", "version = 2", "version is not 1"},
		{`"group"`, `"` + gmkText + `"`, "kind must be"},
		{`"` + gmkText + `"`, gmkText, "line 5"},
		{`"` + gmkText + `"`, "0x" + gmkText, "line 5"},
		{`gmk = "` + gmkText + `"`, gmkText + " = 1", "line 5: unknown field"},
		{gmkText, gmkText + "00", "key 1: gmk must be 32"},
		{gmkText, gmkText[:31] + "x", "key 1: gmk must be 32"},
		{"00112233", "10112233", "must begin with 0"},
		{"1e1f", "", "RAND has 14"},
		{"2031-01-01T00:00:00Z", gmkText, "expiry must be a time"},
		{`"2031-01-01T00:00:00Z"`, "2031-01-01T00:00:00", "expiry must be a time"},
		{"version = 1", `version = "` + gmkText + `"`, "line 1"},
		{"[[key]]", "\x00", "not a text file"},
		{"2031", "2029", "expires before"},
		{"[[key]]", strings.SplitN(groupText, "\n", 3)[2] + "[[key]]", "two keys"},
	} {
		_, err := Parse[Group]([]byte(strings.Replace(groupText, c.from, c.to, 1)))
		refused(t, err, c.want)
	}
	_, err := Parse[*Identity]([]byte(groupText))
	refused(t, err, "holds group keys, not identity keys")
}

func TestSecretsNeverPrint(t *testing.T) {
	secret := NewSecret(bytes.Repeat([]byte("zq"), 8))
	key := GroupKey{Key: Key{Secret: secret}}
	var out bytes.Buffer
	for _, value := range []any{
		secret, &secret, Group{key}, struct{ hidden GroupKey }{key}, struct{ hidden *Secret }{&secret},
		&KMS{z: secret, ksak: secret}, Identity{Keys: []UserKey{{RSK: secret, SSK: secret}}},
	} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		check(t, json.NewEncoder(&out).Encode(value))
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", value)
	}
	for _, form := range []string{"zqzq", "7a717a71", "122 113", "0x7a, 0x71", "enF6cXpx"} {
		if strings.Contains(out.String(), form) {
			t.Errorf("%q appears in %s", form, &out)
		}
	}
}

func TestFilesRoundTrip(t *testing.T) {
	dir := t.TempDir()
	for _, content := range []File{testGroup(), testIdentity(), testKMS()} {
		path := filepath.Join(dir, string(content.kind()))
		check(t, Create(path, content))
		if err := Create(path, testGroup()); !errors.Is(err, fs.ErrExist) {
			t.Errorf("creating it again: %v", err)
		}
		if Replace(path, Group{}) == nil {
			t.Error("replaced it with nothing")
		}
		if got := must(Load[File](path)); !bytes.Equal(must(got.stored()), must(content.stored())) {
			t.Errorf("loaded %v, want %v", got, content)
		}
		if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
			t.Errorf("mode %v", mode)
		}
	}
	if left := must(os.ReadDir(dir)); len(left) != 3 {
		t.Errorf("left %v", left)
	}
}

func TestLoadRefusals(t *testing.T) {
	dir := t.TempDir()
	open, fifo, huge := filepath.Join(dir, "open"), filepath.Join(dir, "fifo"), filepath.Join(dir, "huge")
	check(t, errors.Join(Create(open, testGroup()), os.Chmod(open, 0o640), syscall.Mkfifo(fifo, 0o600),
		os.WriteFile(huge, make([]byte, MaxFileSize+1), 0o600)))
	for path, want := range map[string]string{open: "chmod 600 " + open, fifo: "not a regular", huge: "too large"} {
		_, err := Load[Group](path)
		refused(t, err, want)
	}
}

func TestReplaceAndEraseFollowLinks(t *testing.T) {
	dir := t.TempDir()
	path, link, witness := filepath.Join(dir, "keys"), filepath.Join(dir, "link"), filepath.Join(dir, "witness")
	draft := filepath.Join(dir, draftPrefix(path)+"1")
	check(t, errors.Join(Create(path, testKMS()), os.Symlink(path, link), Replace(link, testGroup())))
	must(Load[Group](path))

	// A second name for the file shows whether its content was overwritten.
	check(t, errors.Join(os.Link(path, witness), os.Chmod(path, 0o400), os.WriteFile(draft, []byte(groupText), 0o600)))
	refused(t, Erase(dir, link, link), "not a regular file")
	if left := must(os.ReadFile(witness)); len(left) == 0 || slices.Max(left) != 0 {
		t.Errorf("the content is still %q", left)
	}
	for _, gone := range []string{path, draft} {
		if _, err := os.Stat(gone); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: %v", gone, err)
		}
	}
}

func TestVerify(t *testing.T) {
	check(t, testIdentity().Verify())
	for want, spoil := range map[string]func(id *Identity){
		"period 1600: the signing key":  func(id *Identity) { id.User = "sip:bob@example.org" },
		"period 1601: the signing key":  func(id *Identity) { id.Keys[1].SSK = id.Keys[0].SSK },
		"period 1600: the receiver key": func(id *Identity) { id.Keys[0].RSK = id.Keys[1].RSK },
		"out of order":                  func(id *Identity) { slices.Reverse(id.Keys) },
		"after the year 2104":           func(id *Identity) { id.Keys[1].Period = 1 << 62 },
		"longer than its offset":        func(id *Identity) { id.Domain.PeriodLength = 0 },
		"printable text":                func(id *Identity) { id.User = "sip:\x1b[2J" },
	} {
		id := *testIdentity()
		id.Keys = slices.Clone(id.Keys)
		spoil(&id)
		refused(t, id.Verify(), want)
	}
}

// FuzzParse checks that errors keep the secret, and that whatever parses survives being stored.
func FuzzParse(f *testing.F) {
	f.Add([]byte(groupText))
	f.Add(must(testIdentity().stored()))
	f.Add(must(testKMS().stored()))
	f.Fuzz(func(t *testing.T, text []byte) {
		content, err := Parse[File](text)
		if err != nil {
			if strings.Contains(err.Error(), gmkText[:10]) {
				t.Fatalf("the error quotes the key: %v", err)
			}
			return
		}
		stored := must(content.stored())
		if again, err := Parse[File](stored); err != nil || !bytes.Equal(must(again.stored()), stored) {
			t.Fatalf("stored as %s: %v", stored, err)
		}
	})
}

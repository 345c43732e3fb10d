package keyscmd

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/media/keys"
	"mcpttd/media/mikey"
)

// operator runs commands in a folder of its own.
type operator struct {
	*testing.T
	stdin string
}

func newOperator(t *testing.T, lines ...string) *operator {
	t.Chdir(t.TempDir())
	o := &operator{T: t}
	for _, line := range lines {
		o.run(line)
	}
	return o
}

// try also checks that nothing as long as a key is ever shown.
func (o *operator) try(line string) (string, error) {
	o.Helper()
	var out bytes.Buffer
	cmd := Command(func(*cobra.Command) error { return errors.New("asked the radio") })
	cmd.SetArgs(strings.Fields(line))
	cmd.SetIn(strings.NewReader(o.stdin))
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	err := cmd.Execute()
	if regexp.MustCompile(`[0-9a-f]{32}`).Match(out.Bytes()) {
		o.Errorf("%s shows a key: %s", line, &out)
	}
	return out.String(), err
}

func (o *operator) run(line string) string {
	o.Helper()
	out, err := o.try(line)
	o.check(err)
	return out
}

func (o *operator) fails(line, want string) {
	o.Helper()
	if _, err := o.try(line); err == nil || !strings.Contains(err.Error(), want) {
		o.Errorf("%s: got %v, want %q", line, err, want)
	}
}

func (o *operator) check(err error) {
	o.Helper()
	if err != nil {
		o.Fatal(err)
	}
}

func (o *operator) read(path string) string {
	o.Helper()
	text, err := os.ReadFile(path)
	o.check(err)
	return string(text)
}

// holds checks the states of a file's keys, and returns the keys.
func (o *operator) holds(path, want string) []keySummary {
	o.Helper()
	var s summary
	o.check(json.Unmarshal([]byte(o.run("list --json "+path)), &s))
	var states []string
	for _, k := range s.Keys {
		states = append(states, string(k.State))
	}
	if got := strings.Join(states, " "); got != want {
		o.Fatalf("%s holds %q, want %q", path, got, want)
	}
	return s.Keys
}

func TestRotation(t *testing.T) {
	o := newOperator(t, "new-group crew")
	first := o.holds("crew", "current")[0]
	if !first.Expiry.IsZero() || !strings.Contains(o.run("list crew"), first.ID+"  current") {
		t.Errorf("the first key is %+v", first)
	}

	o.run("rotate crew")
	held := o.holds("crew", "current pending")
	if held[0].ID != first.ID || held[0].Expiry.Sub(held[1].Activation) != day {
		t.Errorf("after rotating: %+v", held)
	}

	o.run("rotate crew --activate now") // the pending key must not take over later
	o.holds("crew", "superseded current")

	o.run("rotate crew --activate now --overlap 0s")
	o.holds("crew", "current")
}

func TestMistakesLoseNothing(t *testing.T) {
	o := newOperator(t, "new-group crew", "new-kms kms kms.example.org")
	before := o.read("crew")
	for line, want := range map[string]string{
		"new-group crew":                              "exists",
		"new-kms crew kms.example.org":                "exists",
		"issue kms sip:a@x crew --periods 1":          "exists",
		"issue crew sip:a@x a":                        "holds group keys, not kms keys",
		"issue kms sip:a@x a --periods 0":             "1 to 512 periods",
		"issue kms sip:a@x a --from 40000d":           "2104",
		"new-kms other x --period 0s":                 "whole number of seconds",
		"rotate crew --activate soon":                 "--activate",
		"rotate crew --overlap -1h":                   "--overlap",
		"rotate crew --expire 1h":                     "expires before",
		"rotate crew --expire 2001-01-01T00:00:00Z":   "already passed",
		"rotate crew --activate 2001-01-01T00:00:00Z": "already passed",
		"rotate missing":                              "no such file",
		"import crew kms":                             "only group and identity",
		"import crew":                                 "standard input: not a key file",
		"rotat crew":                                  "unknown command",
	} {
		o.fails(line, want)
	}
	if left, _ := os.ReadDir("."); len(left) != 2 || o.read("crew") != before {
		t.Errorf("the files changed: %v", left)
	}
}

func TestImportGroupKeys(t *testing.T) {
	o := newOperator(t, "new-group crew", "new-group later --activate 7d")
	o.check(os.Chmod("later", 0o644))
	o.fails("list later", "chmod 600 later")
	o.run("import crew later")
	o.stdin = o.read("later")
	o.run("import crew")
	o.holds("crew", "current pending")
	o.run("import fresh -")
	o.holds("fresh", "current")

	o.stdin = regexp.MustCompile(`gmk = .*`).ReplaceAllString(o.stdin, `gmk = "`+strings.Repeat("0", 32)+`"`)
	o.fails("import crew", "different key")
}

func TestIssuedAndImportedKeysMakeACall(t *testing.T) {
	const from = " --from 2090-01-01T00:00:00Z"
	o := newOperator(t, "new-kms kms kms.example.org", "issue kms sip:a@x a --periods 1"+from,
		"issue kms sip:b@x b --periods 1 --from 2001-01-01T00:00:00Z", "issue kms sip:b@x more --periods 2"+from, "import b more")
	o.holds("b", "expired pending pending")
	o.fails("import a more", "another user")
	o.stdin = strings.Replace(o.read("more"), "sip:b@x", "sip:a@x", 1)
	o.fails("import a", "not issued to this user")

	var a, b mikey.Endpoint
	for path, e := range map[string]*mikey.Endpoint{"a": &a, "b": &b} {
		id, err := keys.Load[*keys.Identity](path)
		o.check(err)
		o.check(e.SetIdentity(id))
	}
	now := time.Date(2090, 1, 1, 0, 0, 0, 0, time.UTC)
	offered, message, err := a.Offer("sip:b@x", now, rand.Reader)
	o.check(err)
	if accepted, err := b.Accept(message, "sip:a@x", "sip:b@x", now); err != nil || !accepted.Equal(offered) {
		t.Errorf("accepted %v, %v", accepted, err)
	}

	damaged := regexp.MustCompile(`ksak = .*`).ReplaceAllString(o.read("kms"), `ksak = "`+strings.Repeat("1", 64)+`"`)
	o.check(os.WriteFile("kms", []byte(damaged), 0o600))
	o.fails("issue kms sip:c@x c --periods 1", "kms is damaged")
}

func TestErase(t *testing.T) {
	o := newOperator(t, "new-group crew")
	o.fails("erase", "asked the radio")
	o.check(errors.Join(os.WriteFile("notes", []byte("hello"), 0o600), os.Chmod("crew", 0o644)))
	o.fails("erase notes crew", "--force")
	o.fails("erase crew", "no such file")
	if o.read("notes") != "hello" {
		t.Error("erased a file that holds no keys")
	}
	o.run("erase --force notes")
	if left, _ := os.ReadDir("."); len(left) != 0 {
		t.Errorf("left %v", left)
	}
}

package keyscmd

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"encoding/base64"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"mcpttd/media/keys"
)

// Alice signed these for herself, under the KMS secrets of RFC 6507 and RFC 6508, in period 1388.
// They hold GMK 00112233 of sip:crew@example.org, for the year 2030.
var (
	//go:embed testdata/crew.mikey
	crewMessage string
	//go:embed testdata/revoked.mikey
	revokedMessage string
)

const opening = " --signer sip:alice@example.org --identity alice"

func newMember(t *testing.T, lines ...string) *operator {
	o := newOperator(t, lines...)
	secrets, err := hex.DecodeString(strings.Repeat("00", 124) + "aff429d35f84b110d094803b3595a6e2998bc99f" + strings.Repeat("00", 29) + "012345")
	o.check(err)
	kms, err := keys.NewKMS("kms.example.org", 30*day, bytes.NewReader(secrets))
	o.check(err)
	for file, period := range map[string]keys.Period{"alice": 1388, "later": 1389} {
		id, err := kms.Issue("sip:alice@example.org", period, 1, rand.Reader)
		o.check(err)
		o.check(keys.Create(file, id))
	}
	return o
}

func TestImportFromAMessage(t *testing.T) {
	o := newMember(t, "new-group held")
	binary, err := base64.StdEncoding.DecodeString(crewMessage)
	o.check(err)
	o.check(os.WriteFile("binary", binary, 0o600))
	o.stdin = "\ufeff" + strings.ReplaceAll(crewMessage, "\n", "\r\n")
	for _, c := range []struct {
		file, source string
		keys         int
	}{{"new", "", 1}, {"held", "binary --group sip:crew@example.org", 2}, {"held", "-", 2}} {
		out := o.run("import " + c.file + " " + c.source + opening)
		if !strings.Contains(out, "key 00112233 for sip:crew@example.org") || !strings.Contains(out, "from 2030-01-01T00:00:00Z  until 2031-01-01T00:00:00Z") {
			t.Errorf("it says %s", out)
		}
		group, err := keys.Load[keys.Group](c.file)
		o.check(err)
		if len(group) != c.keys || hex.EncodeToString(group[c.keys-1].Secret.Reveal()) != "000102030405060708090a0b0c0d0e0f" {
			t.Errorf("%s holds %v", c.file, group)
		}
	}
}

func TestImportRefusesAMessage(t *testing.T) {
	o := newMember(t, "new-group unsigned")
	o.stdin = crewMessage
	o.fails("import crew", "needs --signer")
	o.fails("import crew --signer sip:gms@example.org --identity alice", "not from sip:gms@example.org to sip:alice@example.org")
	o.fails("import crew --signer sip:alice@example.org --identity later", "later has no key for the period")
	o.fails("import crew --group sip:other@example.org"+opening, "is for sip:crew@example.org, not")
	o.fails("import crew unsigned"+opening, "unsigned is not a MIKEY-SAKKE I_MESSAGE")
	o.stdin = crewMessage[:4*77]
	o.fails("import crew"+opening, "cut short")
	o.stdin = revokedMessage
	o.fails("import crew"+opening, "revoked")
	if _, err := os.Stat("crew"); err == nil {
		t.Error("a refused key was written")
	}
	o.run("import crew --ignore-revoked" + opening)
}

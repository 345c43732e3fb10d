package secure

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"mcpttd/media/keys"
)

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func fixedKey(id keys.ID) keys.Key {
	return keys.Key{
		ID:     id,
		Secret: keys.NewSecret(unhex("000102030405060708090a0b0c0d0e0f")),
		RAND:   unhex("101112131415161718191a1b1c1d1e1f"),
	}
}

func fixedRing(user string) *Keyring {
	return must(NewKeyring(user, keys.Group{{Key: fixedKey(0x00112233)}}, time.Now))
}

// The packets were computed from TS 33.180 and RFC 7714 by a separate program.
func TestWholePackets(t *testing.T) {
	rtp, rtcp := unhex("8060000100000140123456780102030405060708"), unhex("80cc0003123456784d43505400020500")
	group := func() (*Protector, *Protector) { return fixedRing(alice).NewCall(), fixedRing(bob).NewCall() }
	private := func() (*Protector, *Protector) {
		return must(NewCaller(fixedKey(0x10000001), bob)), must(NewCallee(fixedKey(0x10000001), alice))
	}
	for _, c := range []struct {
		name      string
		ends      func() (from, to *Protector)
		path      path
		in        []byte
		protected string
	}{
		{"group SRTP", group, voicePath, rtp, "806000010000014012345678e468b4abcd118970fdd27b586564b659c18c1968" +
			"7b55b80200112233027cef1b00000007"},
		{"group SRTCP", group, controlPath, rtcp, "80cc000312345678eb991dd3452651a80ac05b0405a666b4fcb0dc641deb5f3e" +
			"8000000100112233027cef1b"},
		{"private SRTP", private, voicePath, rtp, "8060000100000140123456783d0871d501c3a0fe7d6edee959f437712492de7c" +
			"4647ee4510000001"},
		{"private SRTCP", private, controlPath, rtcp, "80cc00031234567871c8d95938dbcfc1a01ebbd542386864427d0148fff856cb" +
			"8000000110000001"},
	} {
		from, to := c.ends()
		from.ring.roc, from.ring.rtcpIndex = 6, 0
		if got, err := c.path.protect(from, nil, c.in); err != nil || hex.EncodeToString(got) != c.protected {
			t.Errorf("%s: sent %x, %v; want %s", c.name, got, err, c.protected)
		}
		got, author, err := c.path.unprotect(to, nil, unhex(c.protected))
		if err != nil || !bytes.Equal(got, c.in) || !author.Is(alice) || author.Is(bob) {
			t.Errorf("%s: received %x, %v, from alice: %t", c.name, got, err, author.Is(alice))
		}
	}
}

func TestLateEntryAtROCZero(t *testing.T) {
	packet := unhex("80600001000001401234567822152ea4dbfbc5f4fed2ecdf3fefcab67d19a910" +
		"e1d2e47000112233027cef1b00000000")
	if _, _, err := fixedRing(bob).NewCall().UnprotectRTP(nil, packet); err != nil {
		t.Error(err)
	}
}

func TestUnencryptedSRTCPIsRefused(t *testing.T) {
	key, salt := unhex("90d96ba0768909b85480404c4e05760c"), unhex("071a3797ce5fd7d5b01aceae")
	for want, option := range map[error]srtp.ContextOption{nil: srtp.SRTCPEncryption(), ErrAltered: srtp.SRTCPNoEncryption()} {
		sender := must(srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm,
			srtp.MasterKeyIndicator(unhex("00112233027cef1b")), option))
		packet := must(sender.EncryptRTCP(nil, controlPacket(1, 0), nil))
		if _, _, err := fixedRing(bob).NewCall().UnprotectRTCP(nil, packet); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

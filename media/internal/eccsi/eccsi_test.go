package eccsi

import (
	"bytes"
	"encoding/hex"
	"io"
	"slices"
	"testing"
)

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

// draws yields a small number as a whole scalar.
func draws(s string) io.Reader {
	return bytes.NewReader(append(make([]byte, ScalarSize-len(s)/2), unhex(s)...))
}

// RFC 6507 appendix A.
var (
	rfcID      = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMessage = []byte("message\x00")
	rfcKPAK    = unhex("04" + "50d4670bde75244f28d2838a0d25558a7a72686d4522d4c8273fb6442aebfa93" +
		"dbdd37551afd263b5dfd617f3960c65a8c298850ff99f20366dce7d4367217f4")
	rfcPVT = unhex("04" + "758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36d9" +
		"a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f79")
	rfcSSK       = unhex("23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d")
	rfcSignature = append(unhex("269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81"+
		"e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd"), rfcPVT...)
)

func TestKnownAnswers(t *testing.T) {
	ksak, kpak, err := NewMaster(draws("012345"))
	if err != nil || !bytes.Equal(kpak, rfcKPAK) {
		t.Fatalf("KPAK = %x, %v", kpak, err)
	}
	ssk, pvt, err := Issue(ksak, rfcID, draws("023456"))
	if err != nil || !bytes.Equal(ssk, rfcSSK) || !bytes.Equal(pvt, rfcPVT) {
		t.Fatalf("SSK = %x, PVT = %x, %v", ssk, pvt, err)
	}
	if err := CheckKey(kpak, rfcID, ssk, pvt); err != nil {
		t.Error(err)
	}
	// Zero and a number above the order come first, and must be drawn again.
	random := io.MultiReader(draws("00"), bytes.NewReader(bytes.Repeat([]byte{0xff}, ScalarSize)), draws("034567"))
	signature, err := Sign(kpak, rfcID, ssk, pvt, rfcMessage, random)
	if err != nil || !bytes.Equal(signature, rfcSignature) {
		t.Fatalf("signature = %x, %v", signature, err)
	}
	if err := Verify(kpak, rfcID, rfcMessage, signature); err != nil {
		t.Error(err)
	}
}

func TestRefusesForgeries(t *testing.T) {
	zero := make([]byte, ScalarSize)
	forgeries := [][]byte{
		nil, rfcSignature[1:], slices.Concat(zero, zero, rfcPVT), slices.Concat(rfcSignature[:ScalarSize], zero, rfcPVT),
	}
	for i := range rfcSignature {
		forged := slices.Clone(rfcSignature)
		forged[i] ^= 1
		forgeries = append(forgeries, forged)
	}
	for _, forged := range forgeries {
		if Verify(rfcKPAK, rfcID, rfcMessage, forged) == nil {
			t.Errorf("accepted %x", forged)
		}
	}
	for name, err := range map[string]error{
		"another signer":     Verify(rfcKPAK, []byte("other"), rfcMessage, rfcSignature),
		"another message":    Verify(rfcKPAK, rfcID, []byte("other"), rfcSignature),
		"another KMS":        Verify(rfcPVT, rfcID, rfcMessage, rfcSignature),
		"another user's key": CheckKey(rfcKPAK, []byte("other"), rfcSSK, rfcPVT),
	} {
		if err == nil {
			t.Errorf("accepted %s", name)
		}
	}
}

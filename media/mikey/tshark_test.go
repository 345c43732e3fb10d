package mikey

import (
	"crypto/rand"
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

func TestTsharkReadsAnOffer(t *testing.T) {
	pck, b, err := endpoint(aliceKeys()).Offer(bob, exampleTime, rand.Reader)
	cmd := exec.CommandContext(t.Context(), "sh", "-c", "text2pcap -q -u 2269,2269 - - | tshark -r - -T fields -E separator=' '"+
		" -e mikey.type -e mikey.csb_id -e mikey.id.role -e mikey.id.data -e mikey.sakke.len -e mikey.sign.len -e _ws.expert")
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(fmt.Sprintf("0000 % x\n", must(b, err))), &stderr
	out, err := cmd.Output()
	want := fmt.Sprintf("26 0x%v 1,2,6,7 %s,%s,kms.example.org,kms.example.org 273 129", pck.ID, alice, bob)
	if got := strings.TrimSpace(string(out)); err != nil || got != want {
		t.Errorf("tshark read %q, want %q; %v %s", got, want, err, &stderr)
	}
}

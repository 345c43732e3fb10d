package shortdata_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/internal/testrig/air"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// Eve has the group key and no speak-for. She seals a text as "chief"; the server names her in the envelope.
func TestABridgePassesOnNoNameThatTheServerHasNotVouchedFor(t *testing.T) {
	pdu, _ := sds.Parse(send(t, machine("chief", air.Keyring(t, "eve", 1)), shortdata.Draft{Group: crew, Text: "leave"}))
	m := pdu.(sds.Message)
	m.Sender = "eve"
	cfg := settings("bo", air.Keyring(t, "bo", 1))
	cfg.Bridged = []monp.GroupID{crew}
	bo := shortdata.New(cfg, rand.NewPCG(1, 1), nil)
	if _, err := bo.Receive(0, date, netip.Addr{}, encode(t, m)); err != nil {
		t.Fatal(err)
	}
	sent := only[shortdata.Send](bo.Expire(300 * ms))
	passed := sent[slices.IndexFunc(sent, func(s shortdata.Send) bool { return s.Only == api.ViaDirect })]
	effects, err := machine("dan", air.Keyring(t, "dan", 1)).Receive(0, date, address, passed.Carried)
	if err != nil {
		t.Fatal(err)
	}
	if got := only[shortdata.Received](effects)[0].Text; got.From != "eve" || got.Text != "leave" || !got.Protected {
		t.Errorf("the mesh sees %+v", got)
	}
}

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// The radios have no link, so only the server can carry their call.
const provisionedFleet = `
[server]
domain = "example.org"
listen = ["tls://%s"]
socket = "control.sock"

[radio]
audio = {capture = "none", playback = "wav:speaker.wav", tones = false}
control.socket = "control.sock"
storage.dir = "state"
security = {private = "required", floor = "required"}

[[user]]
id = "sip:alice@example.org"
password = ' Größe "#1" \ '

[[user]]
id = "sip:bob@example.org"

[[group]]
id = "sip:crew@example.org"
members = ["alice", "bob"]
`

func TestProvisionedRadiosAndServerMakeAProtectedCall(t *testing.T) {
	s, office := newSite(t), t.TempDir()
	server := station.PrepareServer(t, station.Config{Host: s.host()})
	must(t, os.WriteFile(filepath.Join(office, "fleet.toml"), fmt.Appendf(nil, provisionedFleet, server.Host.IPv4), 0o600))
	provision := exec.Command(station.Built().Control(), "provision", "fleet.toml", "kits")
	provision.Dir = office
	output, err := station.Output(provision)
	must(t, err)
	wantText(t, output, "These radios need their new folder: alice, bob\n", "The server needs its new folder")

	// Each folder takes the place of the rig's own.
	handOut := func(p *station.Process) {
		must(t, os.RemoveAll(p.Dir))
		must(t, os.Rename(filepath.Join(office, "kits", p.Name), p.Dir))
	}
	handOut(server.Process)
	must(t, server.Start(t.Context()))
	alice, bob := s.prepare("alice"), s.prepare("bob")
	for _, r := range []*radio{alice, bob} {
		handOut(r.Process)
		must(t, os.Symlink("mcpttd.toml", r.ConfigFile()))
		r.SwitchOn()
	}
	alice.ready()
	bob.ready()

	alice.tells(flood, bob)
	if status := bob.Status(); !crew(status).Protected || crew(status).Via != api.ViaNetwork || !status.Network.FloorProtected {
		t.Errorf("the call is %+v, through %+v", crew(status), status.Network)
	}
	bob.Do("private", "call", "alice")
	alice.Until("it is in a protected private call", func(s api.Status) bool { return len(s.Private) == 1 && s.Private[0].Protected })
	alice.healthy()
	bob.healthy()
}

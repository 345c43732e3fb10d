package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/network"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/monp"
)

// ErrOff is the answer of a radio that is switched off.
var ErrOff = errors.New("the radio is off")

// Radio is one simulated radio: a core, and stand-ins for what the daemon has around it.
type Radio struct {
	Name   string
	Config *config.Config
	Hardware
	IPv4, IPv6 netip.Addr
	// Dropped counts the MONP and floor datagrams that the core has dropped.
	Dropped int

	world  *World
	island int
	fading bool // in a burst of loss
	linkUp bool
	// troubledUntil is when the radio should have got over the last fault between it and the server.
	troubledUntil time.Duration
	inputs        int    // by its user or its hardware
	frames        uint64 // of voice that it has sent
	saved         store.State
	texts         []api.Text
	*run          // nil while it is off
}

// Hardware is what sets a radio apart besides its configuration.
type Hardware struct {
	ClockOffset time.Duration
	Lacks       []media.Codec
	NAT         bool // lies between it and the server
	NoCoverage  bool // nothing passes between it and the server
	PortsBusy   bool // no session can be opened
	// KMS names who issued its identity keys. Two radios with the same one can protect a call.
	KMS        string
	KeysErased bool
	KeyTime    time.Duration // that the arithmetic of a private call's key takes
}

// run is what a radio forgets when it is switched off.
type run struct {
	core     *core.Radio
	direct   *direct.Service
	network  *network.Service
	sessions []core.Session
	ownSSRCs []uint32
	hearing  []core.Talker
	echoes   echoes
	carried  map[monp.GroupID]*carried
	formats  map[core.SessionID][]media.Format
	keys     map[core.KeyID]uint64 // zero if it could not be had
	warnings map[core.Warn]string  // by code and group
	left     map[monp.GroupID]bool // the last call that it had through the server
	wakeAt   time.Duration         // zero if none is set
	stopped  bool
	gate     gate
	checker  checker

	connection, dialling *connection
	ports                network.Ports
	early                []earlyPacket
	heard                map[uint16]heardVoice // by port
	forcedBy             monp.UserID           // the caller in the last INVITE that forced an answer
}

// UserID returns the ID of the user of the radio with a name.
func UserID(name string) monp.UserID { return monp.UserID("sip:" + name + "@example.org") }

// GroupID returns the ID of the group with a name.
func GroupID(name string) monp.GroupID { return monp.GroupID(UserID(name)) }

// Group is a talk group that a radio is configured with.
type Group struct {
	Name    string
	Address netip.Addr
}

// NewGroup returns a group with an address of its own for each number.
func NewGroup(name string, number int, ipv6 bool) Group {
	high, low := byte((number+1)>>8), byte(number+1)
	if ipv6 {
		return Group{name, netip.AddrFrom16([16]byte{0: 0xff, 1: 0x15, 14: high, 15: low})}
	}
	return Group{name, netip.AddrFrom4([4]byte{239, 77, high, low})}
}

// parsed holds a configuration for each list of groups. Parsing takes longer than most scenarios.
var parsed sync.Map

// defaultConfig returns a configuration that is the caller's to edit.
func defaultConfig(user monp.UserID, groups []Group) (*config.Config, error) {
	var file strings.Builder
	file.WriteString("[user]\nid = \"sip:user@example.org\"\n[link]\ninterface = \"sim0\"\n")
	for _, g := range groups {
		fmt.Fprintf(&file, "[[group]]\nid = %q\naddress = %q\n", GroupID(g.Name), g.Address)
	}
	shared, known := parsed.Load(file.String())
	if !known {
		cfg, err := config.Parse("radio.toml", []byte(file.String()))
		if err != nil {
			return nil, err
		}
		shared, _ = parsed.LoadOrStore(file.String(), cfg)
	}
	cfg := *shared.(*config.Config)
	cfg.User.ID, cfg.Groups = user, slices.Clone(cfg.Groups)
	return &cfg, nil
}

// Add makes a radio with default settings. It is off until SwitchOn.
func (w *World) Add(name string, groups ...Group) (*Radio, error) {
	cfg, err := defaultConfig(UserID(name), groups)
	if err != nil {
		return nil, err
	}
	high, low := byte((len(w.Radios)+1)>>8), byte(len(w.Radios)+1)
	r := &Radio{
		Name: name, Config: cfg, world: w, linkUp: true,
		IPv4: netip.AddrFrom4([4]byte{10, 77, high, low}),
		IPv6: netip.AddrFrom16([16]byte{0: 0xfd, 1: 0x77, 14: high, 15: low}),
	}
	w.Radios = append(w.Radios, r)
	return r, nil
}

// On reports whether the radio is switched on.
func (r *Radio) On() bool { return r.run != nil }

func (r *Radio) now() core.Time {
	return core.Time{Mono: r.world.now, Wall: Epoch.Add(r.world.now).Add(r.ClockOffset)}
}

func (r *Radio) service(via api.Via) core.Service {
	if via == api.ViaNetwork {
		return r.network
	}
	return r.direct
}

func (r *Radio) setup() core.Setup {
	return core.Setup{Config: r.Config, CodecError: r.codecError, PortError: r.portError,
		Password: r.Config.Network.Password, Token: r.Config.Network.Token}
}

func (r *Radio) codecError(c media.Codec) error {
	if slices.Contains(r.Lacks, c) {
		return fmt.Errorf("%s is not installed", c)
	}
	return nil
}

func (r *Radio) portError(core.Session) error {
	if r.PortsBusy {
		return errors.New("another program has them")
	}
	return nil
}

// SwitchOn starts the radio with what it had saved.
func (r *Radio) SwitchOn() {
	if r.On() {
		return
	}
	random := rand.New(rand.NewPCG(r.world.random.Uint64(), r.world.random.Uint64()))
	r.run = &run{formats: map[core.SessionID][]media.Format{}, keys: map[core.KeyID]uint64{}, warnings: map[core.Warn]string{}, left: map[monp.GroupID]bool{},
		heard: map[uint16]heardVoice{}, carried: map[monp.GroupID]*carried{}}
	r.direct, r.network, r.ports.Groups = direct.New(random), network.New(random), map[monp.GroupID]core.Ports{}
	r.core = core.New(r.now(), r.setup(), core.Services{Direct: r.direct, Network: r.network}, random, r.saved, r.texts)
	r.network.SetPorts(r.now(), r.networkPorts())
	r.SetLink(r.linkUp)
}

// SwitchOff cuts the power: the radio says nothing more.
func (r *Radio) SwitchOff() {
	if r.On() {
		r.closeGate()
		r.run = nil
	}
}

// Stop ends the radio's calls as SIGTERM does. It stays on, and refuses commands, until SwitchOff.
func (r *Radio) Stop() error {
	return r.input(func() error {
		r.stopped = true
		r.core.Stop(r.now())
		return nil
	})
}

// SetLink brings the radio's own interface up or down.
func (r *Radio) SetLink(up bool) {
	r.linkUp = up
	_ = r.input(func() error { // if it is off, it finds out when it starts
		r.direct.SetLink(r.now(), direct.Link{Up: up, IPv4: r.IPv4, IPv6: r.IPv6})
		return nil
	})
}

// ChangeAddress moves the radio to another subnet.
func (r *Radio) ChangeAddress() {
	v4, v6 := r.IPv4.As4(), r.IPv6.As16()
	v4[1]++
	v6[1]++
	r.IPv4, r.IPv6 = netip.AddrFrom4(v4), netip.AddrFrom16(v6)
	if r.On() {
		r.dropConnection(errMoved)
	}
	r.SetLink(r.linkUp)
}

// SSRC returns the radio's SSRC in its latest session, or zero if it has none.
func (r *Radio) SSRC() uint32 {
	if !r.On() || len(r.sessions) == 0 {
		return 0
	}
	return r.sessions[len(r.sessions)-1].SSRC
}

// SetMicrophone breaks or mends the microphone.
func (r *Radio) SetMicrophone(working bool) error {
	return r.input(func() error { r.core.SetMicrophone(r.now(), working); return nil })
}

// FailToSend has the voice that the radio is sending fail.
func (r *Radio) FailToSend() error {
	return r.input(func() error { r.core.SendFailed(r.now(), 0); return nil })
}

// SetPosition tells the radio where it is.
func (r *Radio) SetPosition(p *api.Position) error {
	return r.input(func() error { r.core.SetPosition(p); return nil })
}

// Reconfigure edits a copy of the configuration, and has a radio that is on reload it.
func (r *Radio) Reconfigure(edit func(*config.Config) error) error {
	next := *r.Config
	next.Groups, next.Contacts = slices.Clone(next.Groups), slices.Clone(next.Contacts)
	if err := edit(&next); err != nil {
		return err
	}
	if r.On() && (next.User.ID != r.Config.User.ID || next.Link.Dialect != r.Config.Link.Dialect) {
		r.SwitchOff()
		defer r.SwitchOn()
	}
	r.Config = &next
	if !r.On() {
		return nil
	}
	return r.input(func() error {
		r.network.SetPorts(r.now(), r.networkPorts())
		r.core.Reconfigure(r.now(), r.setup())
		return nil
	})
}

// Press puts PTT down.
func (r *Radio) Press() error {
	return r.input(func() error {
		if r.gate.down {
			return nil
		}
		r.checker.pressed(r)
		err := r.core.Press(r.now(), core.ByUser)
		if r.gate.down = err == nil; r.gate.down {
			r.world.watchPress(r)
		}
		return err
	})
}

// Release lets PTT up.
func (r *Radio) Release() error {
	return r.input(func() error {
		r.gate.down = false
		r.core.Release(r.now())
		return nil
	})
}

// Do gives the radio a command.
func (r *Radio) Do(c api.Command) error {
	return r.input(func() error {
		err := r.core.Do(r.now(), c)
		if err == nil {
			r.checker.commanded(r, c)
		}
		return err
	})
}

// SendText has the radio send a text.
func (r *Radio) SendText(request api.TextRequest) error {
	return r.input(func() error {
		_, err := r.core.SendText(r.now(), request)
		return err
	})
}

// Status returns the status of a radio that is on.
func (r *Radio) Status() api.Status {
	s := r.core.Status()
	for w, text := range r.warnings {
		if text != "" {
			s.Warnings = append(s.Warnings, string(w.Code)+": "+text)
		}
	}
	slices.Sort(s.Warnings)
	return s
}

// Texts returns the texts that the radio has stored.
func (r *Radio) Texts() []api.Text { return r.texts }

// Peers returns whom a radio that is on has heard.
func (r *Radio) Peers() []api.Peer { return r.core.Peers(r.now()) }

// input gives the core one input, and carries out the effects.
func (r *Radio) input(give func() error) error {
	if !r.On() {
		return ErrOff
	}
	r.inputs++
	err := give()
	r.carryOutAll()
	return err
}

// later gives the core an input after a while, unless the radio has been switched off since.
func (r *Radio) later(d time.Duration, give func()) {
	present := r.run
	r.world.After(d, func() {
		if r.run == present {
			give()
			r.carryOutAll()
		}
	})
}

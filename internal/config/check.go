package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"mcpttd/internal/config/settings"
	"mcpttd/media/codec"
)

const (
	maxSocketPath   = 107 // sun_path, less its terminator
	maxInterfaceLen = 15  // IFNAMSIZ, likewise
)

// checker applies the rules that a field's tags cannot express.
type checker struct {
	*Config
	*settings.File
}

func (k checker) crossCheck() {
	k.checkID(&k.User.ID, string(k.User.ID))
	k.checkLink()
	k.checkNetwork()
	k.checkGroups()
	if k.HasLink() || !k.HasServer() {
		k.checkPorts()
	}
	k.checkContacts()
	k.checkInputs()
	k.checkAudio()
	k.checkServices()
}

func (k checker) checkID(field any, id string) {
	if err := CheckID(id, k.HasServer()); err != nil {
		k.Fail(field, "%v", err)
	}
}

// checkUnicast also drops a zone that only repeats link.interface.
func (k checker) checkUnicast(addr *netip.Addr) {
	if addr.IsMulticast() || addr.IsUnspecified() || *addr == netip.AddrFrom4([4]byte{255, 255, 255, 255}) {
		k.Fail(addr, "%v is not the address of one radio; use a unicast address, or leave the setting out", *addr)
	}
	k.dropZone(addr)
}

func (k checker) dropZone(addr *netip.Addr) {
	if zone := addr.Zone(); zone != "" && zone != k.Link.Interface {
		k.Fail(addr, "names the interface %q, but all traffic uses link.interface; remove %%%s", zone, zone)
	}
	*addr = addr.WithZone("")
}

func (k checker) checkLink() {
	if !k.HasLink() && !k.HasServer() && !k.Rejected(&k.Network.Server) {
		k.Fail(&k.Link.Interface, `missing; add interface = "..." under [link], or a server under [network]`)
	}
	if name := k.Link.Interface; len(name) > maxInterfaceLen || strings.ContainsAny(name, "/ ") {
		k.Fail(&k.Link.Interface, "%q cannot be an interface's name; `ip link` lists them", name)
	}
	k.checkUnicast(&k.Link.Address)
}

// owners tells whether IDs and names each stand for one entry of a list.
type owners map[string]int

// claim reports whether word is free for an entry, and takes it.
func (o owners) claim(word string, entry int) bool {
	owner, taken := o[word]
	if !taken && word != "" {
		o[word] = entry
	}
	return !taken || owner == entry
}

func (k checker) checkGroups() {
	if len(k.Groups) == 0 {
		k.Fail(&k.Groups, "missing; add a [[group]] with an id")
	} else if len(k.Groups) > MaxGroups {
		k.Fail(&k.Groups[MaxGroups], "there are %d groups; keep at most %d", len(k.Groups), MaxGroups)
	}
	ids, names := owners{}, owners{}
	for i := range k.Groups {
		g := &k.Groups[i]
		k.checkID(&g.ID, string(g.ID))
		if !ids.claim(string(g.ID), i) {
			k.Fail(&g.ID, "%q is another group's too; give each its own", g.ID)
		} else if !names.claim(strings.ToLower(g.Name), i) && g.Name != string(g.ID) {
			k.Fail(&g.Name, "%q is another group's too; give each its own", g.Name)
		}
		if g.Address.IsValid() && !g.Address.IsMulticast() {
			k.Fail(&g.Address, "%v is not a multicast address; use one such as 239.77.0.1 or ff15::77", g.Address)
		}
		k.dropZone(&g.Address)
	}
}

// checkPorts keeps apart what shares an address. Groups on different addresses
// may use the same ports, and so may private calls, which are unicast.
func (k checker) checkPorts() {
	uses := map[netip.AddrPort]string{}
	take := func(field *uint16, addr netip.Addr, port uint16, use string) bool {
		other, taken := uses[netip.AddrPortFrom(addr, port)]
		if port == k.Link.Port {
			other, taken = "call control (link.port)", true
		}
		if taken {
			k.Fail(field, "port %d would carry both %s and %s; choose another", port, use, other)
		} else {
			uses[netip.AddrPortFrom(addr, port)] = use
		}
		return !taken
	}
	call := func(addr netip.Addr, media, floor *uint16, of string) {
		_ = take(media, addr, *media, "the voice of "+of) &&
			take(media, addr, *media+1, "the RTCP (media_port + 1) of "+of) &&
			take(floor, addr, *floor, "the floor control of "+of)
	}
	call(netip.Addr{}, &k.Private.MediaPort, &k.Private.FloorPort, "private calls")
	for i := range k.Groups {
		if g := &k.Groups[i]; g.Address.IsMulticast() {
			call(g.Address, &g.MediaPort, &g.FloorPort, fmt.Sprintf("group %q at %v", g.Name, g.Address))
		}
	}
}

func (k checker) checkContacts() {
	ids, names := owners{}, owners{}
	for i := range k.Contacts {
		c := &k.Contacts[i]
		k.checkID(&c.ID, string(c.ID))
		if !ids.claim(string(c.ID), i) {
			k.Fail(&c.ID, "%q is another contact's too; keep one", c.ID)
		} else if !names.claim(strings.ToLower(c.Name), i) {
			k.Fail(&c.Name, "%q is another contact's too; give each its own", c.Name)
		}
		k.checkUnicast(&c.Address)
	}
}

func (k checker) checkInputs() {
	var groups, contacts []string
	for _, g := range k.Groups {
		groups = append(groups, g.Name, string(g.ID))
	}
	for _, c := range k.Contacts {
		contacts = append(contacts, c.Name, string(c.ID))
	}
	for i := range k.Inputs {
		in := &k.Inputs[i]
		if in.Action == ActionSelectGroup || in.Group != "" {
			k.checkReference(&in.Group, &in.Group, "group", groups)
		}
		k.checkCallees(in, contacts)
		k.checkAlias(in)
	}
}

// checkCallees takes any ID, since a user can be called without being a contact.
func (k checker) checkCallees(in *Input, contacts []string) {
	needsOne := in.Action.TakesContact() && len(in.Contacts) == 0 && !k.Rejected(&in.Contacts)
	if (needsOne || in.Contact != "") && !strings.Contains(in.Contact, ":") {
		k.checkReference(&in.Contact, &in.Contact, "contact", contacts)
	}
	if in.Contact != "" && len(in.Contacts) > 0 {
		k.Fail(&in.Contacts, "input.contact is set too; keep one")
	}
	for i, word := range in.Contacts {
		if strings.Contains(word, ":") {
			k.checkID(&in.Contacts, word)
		} else {
			k.checkReference(&in.Contacts, &in.Contacts[i], "contact", contacts)
		}
	}
}

// checkAlias also turns a name into an ID.
func (k checker) checkAlias(in *Input) {
	if in.Alias != "" {
		in.Alias = k.inDomain(in.Alias)
		k.checkID(&in.Alias, in.Alias)
	} else if in.Action == ActionAlias {
		k.Fail(&in.Alias, "missing; this action needs the name or ID of an alias in the server's roster")
	}
}

// checkReference blames a setting for a word in it that refers to nothing. It
// gives any other word the case of what it refers to.
func (k checker) checkReference(field any, word *string, table string, known []string) {
	if *word == "" {
		k.Fail(field, "missing; this action needs the name or ID of a [[%s]]", table)
		return
	}
	if k.Full() {
		return
	}
	match := ""
	for _, name := range known {
		if name == *word || match == "" && strings.EqualFold(name, *word) {
			match = name
		}
	}
	if match != "" {
		*word = match
	} else if likely, ok := settings.Closest(*word, known); ok {
		k.Fail(field, "there is no %s %q; did you mean %q?", table, *word, likely)
	} else {
		k.Fail(field, "there is no %s %q; use the name or ID of a [[%s]]", table, *word, table)
	}
}

func (k checker) checkAudio() {
	if err := codec.CheckBitrate(k.Audio.Codec, k.Audio.Bitrate); err != nil {
		k.Fail(&k.Audio.Bitrate, "%v", err)
	}
	if a := &k.Audio; a.JitterMin > a.JitterMax {
		k.Fail(&a.JitterMin, "%v is more than audio.jitter_max (%v); lower the one or raise the other", a.JitterMin, a.JitterMax)
	}
}

func (k checker) checkServices() {
	CheckSocket(k.File, &k.Control.Socket)
	for _, policy := range []*Policy{&k.Security.Private, &k.Security.Floor} {
		if *policy != PolicyOff && k.Security.Identity == "" {
			k.Fail(policy, "%q needs keys; set security.identity to a file from `mcpttctl keys issue`", *policy)
		}
	}
	if k.Metrics.Address != "" {
		CheckHostPort(k.File, &k.Metrics.Address, "127.0.0.1:9809")
	}
	CheckHostPort(k.File, &k.Position.GPSD, "127.0.0.1:2947")
	for _, field := range []*float64{&k.Position.Latitude, &k.Position.Longitude} {
		if k.Position.Source == PositionFixed && !k.Given(field) {
			k.Fail(field, `missing; source = "fixed" needs it, in degrees`)
		}
	}
}

// CheckSocket blames a path that is too long for a Unix socket.
func CheckSocket(f *settings.File, path *string) {
	if len(*path) > maxSocketPath {
		f.Fail(path, "%s is %d bytes long, and a socket's path may have %d; use a shorter one", *path, len(*path), maxSocketPath)
	}
}

// CheckHostPort blames a setting that is not a TCP address.
func CheckHostPort(f *settings.File, field *string, example string) {
	_, port, err := net.SplitHostPort(*field)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		f.Fail(field, "%q is not a host and a port; write one such as %q", *field, example)
	}
}

package provision

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/roster"
	"mcpttd/internal/textfile"
	"mcpttd/internal/tools/provision/kit"
)

// addServer tells a radio where the fleet's server is, unless the roster does.
func (f *fleet) addServer(r *radio, c *settings.Part) {
	if f.Server == nil {
		return
	}
	if r.given.Find("network.server") == nil {
		c.SetList("network.server", f.endpoints())
	}
	if !strings.HasSuffix(string(r.user.ID), "@"+f.Server.Domain) {
		c.Set("network.domain", f.Server.Domain)
	}
}

// endpoints lists where radios reach the server. With TLS there is no other, so that nobody can force a radio off it.
func (f *fleet) endpoints() (list []string) {
	s := f.Server
	for _, e := range s.Listen {
		if addr, _ := netip.ParseAddr(e.Host); s.AdvertiseAddress.IsValid() || addr.IsUnspecified() {
			public := cmp.Or(s.AdvertiseAddress, s.MediaAddress)
			if !public.IsValid() {
				continue
			}
			e.Host = public.String()
		}
		if (config.IsTLS(e) || !f.usesTLS()) && !slices.Contains(list, e.String()) {
			list = append(list, e.String())
		}
	}
	if list == nil {
		f.fail(f.file.Mistake(&s.Listen, `missing an address that radios can connect to; listen on one, or set server = "tls://HOST" under [radio.network]`))
		return []string{"tls://unknown.invalid"} // the radios are still checked as having a server
	}
	return list
}

// addLogin puts each secret in a file of its own, since the installed configuration is for all to read.
func (f *fleet) addLogin(r *radio, c *settings.Part) {
	network := c.Find("network")
	if ca := network.Find("ca"); f.include(&r.folder, ca, kit.Authority) {
		if _, err := sipnet.LoadRoots(ca.Resolved); err != nil {
			f.fail(f.at(ca.Source, "%v", err))
		}
	}
	for _, name := range []string{kit.Password, kit.Token} { // each file is called after its setting
		if file := network.Find(name + "_file"); f.include(&r.folder, file, name) && !isOneLine(r.files[name]) {
			f.fail(f.at(file.Source, "%s does not hold one line of text; write the %s alone in it", file.Resolved, name))
		}
	}
	if servers := network.Find("server"); servers != nil && len(servers.Words) > 0 {
		f.supplyLogin(r, network, servers.Words)
	}
	for _, name := range []string{kit.Password, kit.Token} {
		if secret := network.Find(name).Text(); secret != "" && network.Find(name+"_file") == nil {
			network.Remove(name)
			network.Set(name+"_file", name)
			r.files[name] = []byte(secret + "\n")
		}
	}
}

func isOneLine(content []byte) bool {
	text, err := textfile.Decode(content)
	text = bytes.TrimRight(text, "\n")
	return err == nil && len(text) > 0 && !bytes.ContainsRune(text, '\n')
}

// supplyLogin adds the fleet's authority and the user's password.
func (f *fleet) supplyLogin(r *radio, network *settings.Part, servers []string) {
	overTLS := slices.ContainsFunc(servers, func(e string) bool { return strings.HasPrefix(e, "tls:") })
	if network.Find("ca") == nil && f.authority != nil && overTLS {
		network.Set("ca", kit.Authority)
		r.files[kit.Authority] = f.authority
	}

	own := cmp.Or(network.Find("password"), network.Find("password_file"))
	if password := f.password(r.user); password != "" {
		f.refuse(own, "the password of the [[user]], or to one that it makes")
		network.Remove("password_file")
		network.Set("password", password)
	} else if own == nil && r.user.Digests != (roster.Digests{}) {
		f.fail(f.file.Mistake(&r.user.Digests, "a radio cannot log in with these; give the password in their place, or remove them to have one made"))
	}
}

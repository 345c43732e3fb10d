package provision

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
	"mcpttd/monp"
)

// serverID returns "" for a fleet with no server.
func (f *fleet) serverID() monp.UserID {
	if f.Server == nil {
		return ""
	}
	return monp.UserID("sip:mcptt@" + f.Server.Domain)
}

func (f *fleet) usesTLS() bool { return slices.ContainsFunc(f.Server.Listen, config.IsTLS) }

// planServer makes a roster without passwords, and without the radios' settings, which may hold secrets too.
func (f *fleet) planServer() error {
	f.server = &folder{kit.ServerFolder, map[string][]byte{}}
	c := new(settings.Part)
	c.Merge(f.outline, "radio", "wifi")
	f.refuse(c.Find("server.identity"), "the keys that it issues")
	c.Set("server.identity", kit.ServerIdentity)
	for i, entry := range c.Entries("user") {
		entry.Remove("password", "adapter", "radio")
		u := f.Users[i]
		if u.Password = f.password(&u); u.Password != "" {
			sha256, _ := u.HA1(roster.SHA256)
			md5, _ := u.HA1(roster.MD5)
			entry.Set("digests.sha256", sha256)
			entry.Set("digests.md5", md5)
		}
	}
	for _, entry := range c.Entries("group") {
		entry.Remove("bridges")
	}

	switch server := c.Find("server"); {
	case !f.usesTLS():
		server.Remove("certificate", "private_key")
	case f.Server.Certificate != "":
		f.trustOwnCertificate(server)
	default:
		if err := f.supplyCertificate(server); err != nil {
			return fmt.Errorf("make the server's certificate with the authority in %s: %w", SecretsFile(f.path), err)
		}
	}
	rendered, err := c.Render(kit.Heading(f.secrets.Fleet))
	f.server.files[kit.Roster] = rendered.Text
	return err
}

// hosts lists the names and addresses that the server goes by, its domain first.
func (f *fleet) hosts() []string {
	hosts := []string{f.Server.Domain}
	for _, e := range f.Server.Listen {
		hosts = append(hosts, e.Host)
	}
	if addr := f.Server.AdvertiseAddress; addr != (netip.Addr{}) {
		hosts = append(hosts, addr.String())
	}
	return hosts
}

// supplyCertificate keeps the authority's key off the server, and the same whatever the server's address.
func (f *fleet) supplyCertificate(server *settings.Part) (err error) {
	if len(f.file.Mistakes) > 0 { // the domain may be among them
		return nil
	}
	s := f.secrets
	if s.Authority == (pair{}) {
		if s.Authority, err = encode(sipnet.NewAuthority()); err != nil {
			return err
		}
	}
	authority, err := tls.X509KeyPair([]byte(s.Authority.Certificate), []byte(s.Authority.Key))
	if err != nil {
		return err
	}
	if !slices.Equal(s.Hosts, f.hosts()) {
		s.Hosts = f.hosts()
		if s.Certificate, err = encode(sipnet.ServerCertificate(&authority, f.Server.Domain, s.Hosts)); err != nil {
			return err
		}
	}
	server.Set("certificate", kit.Certificate)
	server.Set("private_key", kit.PrivateKey)
	f.server.files[kit.Certificate], f.server.files[kit.PrivateKey] = []byte(s.Certificate.Certificate), []byte(s.Certificate.Key)
	f.authority = []byte(s.Authority.Certificate)
	return nil
}

func encode(c *tls.Certificate, err error) (pair, error) {
	if err != nil {
		return pair{}, err
	}
	certificate, key, err := sipnet.EncodePair(c)
	return pair{string(certificate), string(key)}, err
}

// trustOwnCertificate has radios trust the end of the roster's chain, unless a public authority has signed it.
func (f *fleet) trustOwnCertificate(server *settings.Part) {
	s := f.Server
	onServer := filepath.IsAbs(server.Find("certificate").Text())
	f.include(f.server, server.Find("certificate"), kit.Certificate)
	f.include(f.server, server.Find("private_key"), kit.PrivateKey)
	own, err := tls.LoadX509KeyPair(s.Certificate, s.PrivateKey)
	switch {
	case err != nil && !onServer:
		f.fail(f.file.Mistake(&s.Certificate, "%v; it and server.private_key must be a pair of PEM files", err))
	case err != nil && f.outline.Find("radio.network.ca") == nil:
		f.warn(f.file.Mistake(&s.Certificate, "cannot be read here, so radios will trust their systems' authorities; for another, set ca under [radio.network]").Error())
	case err == nil && !isPublic(own):
		f.authority = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: own.Certificate[len(own.Certificate)-1]})
	}
	if err == nil && f.outline.Find("radio.network.server") == nil &&
		!slices.ContainsFunc(f.hosts(), func(host string) bool { return own.Leaf.VerifyHostname(host) == nil }) {
		f.fail(f.file.Mistake(&s.Certificate, "is for neither %s nor the server's address, so radios would refuse it; use another, or give its host in server under [radio.network]", s.Domain))
	}
}

func isPublic(c tls.Certificate) bool {
	// At a fixed time, so that the answer does not change when the certificate expires.
	options := x509.VerifyOptions{Intermediates: x509.NewCertPool(), CurrentTime: c.Leaf.NotBefore}
	for _, der := range c.Certificate[1:] {
		if link, err := x509.ParseCertificate(der); err == nil {
			options.Intermediates.AddCert(link)
		}
	}
	_, err := c.Leaf.Verify(options)
	return err == nil
}

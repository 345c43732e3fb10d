package sipnet

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/printable"
	"mcpttd/internal/textfile"
)

// ErrCertificate is in every error about the server's certificate.
var ErrCertificate = errors.New("the server's certificate")

// LoadRoots reads a PEM file of authorities. For no path it returns nil, which stands for the system's.
func LoadRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if text, err := textfile.Decode(data); err != nil || !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return roots, nil
}

// serverIdentity is how a radio knows its server.
type serverIdentity struct {
	host, domain string
	roots        *x509.CertPool
}

func (id serverIdentity) dialConfig() *tls.Config {
	// A server with several certificates picks by this name, which cannot be an address.
	name := id.host
	if _, err := netip.ParseAddr(name); err == nil {
		name = id.domain
	}
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		ServerName:         name,
		InsecureSkipVerify: true, // The built-in check takes only one name; this one replaces it.
		VerifyConnection:   id.verifyConnection,
	}
}

// acceptConfig is for the server's connections to the radio. The radio has no
// identity in TLS, so it shows a certificate that is made when first needed.
func (id serverIdentity) acceptConfig() *tls.Config {
	certificate := sync.OnceValues(throwAwayCertificate)
	return &tls.Config{
		MinVersion:             tls.VersionTLS12,
		SessionTicketsDisabled: true,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate() },
		ClientAuth:             tls.RequireAnyClientCert,
		VerifyConnection:       id.verifyConnection,
	}
}

func (id serverIdentity) verifyConnection(state tls.ConnectionState) error {
	return id.verify(state.PeerCertificates, time.Now())
}

// verify checks a chain as a server's, whichever end dialled.
func (id serverIdentity) verify(chain []*x509.Certificate, now time.Time) error {
	if len(chain) == 0 {
		return fmt.Errorf("%w is missing", ErrCertificate)
	}
	leaf := chain[0]
	options := x509.VerifyOptions{Roots: id.roots, Intermediates: x509.NewCertPool(), CurrentTime: now}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	if _, err := leaf.Verify(options); err != nil {
		return id.explainChain(leaf, options)
	}
	wanted := slices.Compact(slices.DeleteFunc([]string{withoutZone(id.host), id.domain}, func(name string) bool { return name == "" }))
	if !slices.ContainsFunc(wanted, func(name string) bool { return leaf.VerifyHostname(name) == nil }) {
		return fmt.Errorf("%w is for %s, not for %s", ErrCertificate, namesIn(leaf), strings.Join(wanted, " or "))
	}
	return nil
}

// explainChain says why a chain does not verify. It tries the first and last
// moments of the leaf's life, so the clock is blamed only if nothing else is wrong.
func (id serverIdentity) explainChain(leaf *x509.Certificate, options x509.VerifyOptions) error {
	now := options.CurrentTime
	var err error
	for _, options.CurrentTime = range []time.Time{leaf.NotAfter, leaf.NotBefore} {
		var chains [][]*x509.Certificate
		if chains, err = leaf.Verify(options); err == nil {
			return outOfDate(chains[0], now)
		}
	}
	switch {
	case !errors.As(err, new(x509.UnknownAuthorityError)) && !errors.As(err, new(x509.SystemRootsError)):
		return fmt.Errorf("%w is not valid: %s", ErrCertificate, printable.Line(err.Error()))
	case id.roots == nil:
		return fmt.Errorf("%w comes from an authority that this radio does not know: set network.ca to that authority's file", ErrCertificate)
	}
	return fmt.Errorf("%w comes from an authority that is not in network.ca", ErrCertificate)
}

func outOfDate(chain []*x509.Certificate, now time.Time) error {
	from := slices.MaxFunc(chain, func(a, b *x509.Certificate) int { return a.NotBefore.Compare(b.NotBefore) }).NotBefore
	until := slices.MinFunc(chain, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
	const layout = "2006-01-02 15:04 UTC"
	problem := "expired on " + until.UTC().Format(layout)
	if now.Before(from) {
		problem = "is not valid until " + from.UTC().Format(layout)
	}
	return fmt.Errorf("%w %s; this radio's clock reads %s, and may be the reason", ErrCertificate, problem, now.UTC().Format(layout))
}

// namesIn lists the first few names that a certificate is for.
func namesIn(c *x509.Certificate) string {
	const most = 4
	names := slices.Clone(c.DNSNames)
	for _, address := range c.IPAddresses {
		names = append(names, address.String())
	}
	switch {
	case len(names) == 0:
		return "no name (it has no subjectAltName)"
	case len(names) > most:
		names = append(names[:most], "others")
	}
	return printable.Line(strings.Join(names, ", "))
}

func withoutZone(host string) string {
	host, _, _ = strings.Cut(host, "%")
	return host
}

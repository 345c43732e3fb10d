package sipnet

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"mcpttd/internal/atomicfile"
)

// The files that SelfSigned keeps.
const (
	AuthorityFile    = "ca.pem" // what radios trust, as network.ca
	AuthorityKeyFile = "ca.key"
)

// SelfSigned returns a server certificate for the domain and the hosts, which
// are names or addresses; wildcards are left out. It is signed by an authority
// that is kept in dir, and made there the first time. The certificate itself is
// new at each call and is never stored, so the hosts may change while radios go
// on trusting the same AuthorityFile.
func SelfSigned(dir, domain string, hosts []string) (*tls.Certificate, error) {
	authority, err := loadAuthority(dir)
	if err != nil {
		return nil, fmt.Errorf("the certificate authority in %s: %w", dir, err)
	}
	return ServerCertificate(&authority, domain, hosts)
}

// ServerCertificate is [SelfSigned] with an authority that the caller keeps.
func ServerCertificate(authority *tls.Certificate, domain string, hosts []string) (*tls.Certificate, error) {
	leaf := template("mcptt-server")
	// It is a client when it dials a proxy.
	leaf.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	for _, host := range slices.Compact(slices.Sorted(slices.Values(append([]string{domain}, hosts...)))) {
		switch address := net.ParseIP(withoutZone(host)); {
		case address == nil && host != "":
			leaf.DNSNames = append(leaf.DNSNames, host)
		case address != nil && !address.IsUnspecified():
			leaf.IPAddresses = append(leaf.IPAddresses, address)
		}
	}
	return issue(leaf, authority)
}

func throwAwayCertificate() (*tls.Certificate, error) { return issue(template("mcpttd"), nil) }

// template is valid whatever a clock reads, since many boards start in 1970.
// Its last day is the one that means no expiry (RFC 5280 4.1.2.5).
func template(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Unix(0, 0),
		NotAfter:              time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
	}
}

// issue makes a key and a certificate for it. With no issuer it signs itself.
func issue(c *x509.Certificate, issuer *tls.Certificate) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	parent, signer := c, crypto.PrivateKey(key)
	if issuer != nil {
		parent, signer = issuer.Leaf, issuer.PrivateKey
	}
	der, err := x509.CreateCertificate(rand.Reader, c, parent, key.Public(), signer)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

// loadAuthority never replaces an authority that radios may trust.
func loadAuthority(dir string) (tls.Certificate, error) {
	public, private := filepath.Join(dir, AuthorityFile), filepath.Join(dir, AuthorityKeyFile)
	if missing(private) {
		if !missing(public) {
			return tls.Certificate{}, fmt.Errorf("%s is missing: restore it, or remove %s and give every radio the new one", AuthorityKeyFile, AuthorityFile)
		}
		if err := makeAuthority(private); err != nil {
			return tls.Certificate{}, err
		}
	}
	authority, err := tls.LoadX509KeyPair(private, private)
	if err != nil {
		return authority, fmt.Errorf("%s: %w", AuthorityKeyFile, err)
	}
	want := certificatePEM(&authority)
	if have, _ := os.ReadFile(public); slices.Equal(have, want) {
		return authority, nil
	}
	return authority, atomicfile.Write(public, want, atomicfile.Options{Mode: 0o644})
}

// NewAuthority makes an authority that can sign servers' certificates.
func NewAuthority() (*tls.Certificate, error) {
	c := template("mcptt-server authority")
	c.IsCA, c.MaxPathLenZero, c.KeyUsage = true, true, x509.KeyUsageCertSign
	return issue(c, nil)
}

// makeAuthority writes the key and its certificate to one file, so that a crash cannot part them.
func makeAuthority(path string) error {
	authority, err := NewAuthority()
	if err != nil {
		return err
	}
	certificate, key, err := EncodePair(authority)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, append(key, certificate...), atomicfile.Options{})
}

// EncodePair returns a certificate and its private key in PEM.
func EncodePair(c *tls.Certificate) (certificate, key []byte, err error) {
	der, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	return certificatePEM(c), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

func certificatePEM(c *tls.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Certificate[0]})
}

func missing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

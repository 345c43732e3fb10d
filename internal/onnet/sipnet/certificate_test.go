package sipnet

import (
	"bytes"
	"crypto/x509"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestRadiosKeepTheirFileWhenTheHostsChange(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	must(SelfSigned(dir, domain, []string{"10.0.0.9"}))
	roots := must(LoadRoots(filepath.Join(dir, AuthorityFile)))
	chain := []*x509.Certificate{must(SelfSigned(dir, domain, []string{"0.0.0.0", "fe80::9%eth0", "ptt.example.net"})).Leaf}

	for host, valid := range map[string]bool{domain: true, "fe80::9%wlan0": true, "ptt.example.net": true, "10.0.0.9": false, "0.0.0.0": false} {
		for _, now := range []time.Time{time.Unix(1, 0), time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)} {
			if err := (serverIdentity{host: host, roots: roots}).verify(chain, now); (err == nil) != valid {
				t.Errorf("%s in %d: got %v", host, now.Year(), err)
			}
		}
	}
	if mode := must(os.Stat(filepath.Join(dir, AuthorityKeyFile))).Mode(); mode != 0o600 {
		t.Errorf("the key's mode is %v", mode)
	}
}

func TestAuthorityIsNeverReplaced(t *testing.T) {
	dir := t.TempDir()
	public, private := filepath.Join(dir, AuthorityFile), filepath.Join(dir, AuthorityKeyFile)
	must(SelfSigned(dir, domain, nil))
	first := must(os.ReadFile(public))
	if bytes.Contains(first, []byte("PRIVATE")) {
		t.Error("the radios' file holds the key")
	}

	check(t, os.Remove(public))
	must(SelfSigned(dir, domain, nil))
	check(t, os.WriteFile(private, []byte("damaged"), 0o600))
	_, err := SelfSigned(dir, domain, nil)
	wantText(t, err, AuthorityKeyFile)
	_, err = LoadRoots(private)
	wantText(t, err, "no certificate")
	check(t, os.Remove(private))
	_, err = SelfSigned(dir, domain, nil)
	wantText(t, err, "ca.key is missing")

	if !bytes.Equal(must(os.ReadFile(public)), first) {
		t.Error("the authority has changed")
	}
}

func TestClockIsNamedWhenItMayBeTheReason(t *testing.T) {
	year := func(y int) time.Time { return time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC) }
	root, leaf := template("root"), template("leaf")
	root.IsCA, root.KeyUsage, root.NotBefore = true, x509.KeyUsageCertSign, year(2021)
	leaf.DNSNames, leaf.NotBefore, leaf.NotAfter = []string{domain}, year(2020), year(2030)
	issuer := must(issue(root, nil))
	chain := []*x509.Certificate{must(issue(leaf, issuer)).Leaf}
	id := serverIdentity{host: "10.0.0.9", domain: domain, roots: x509.NewCertPool()}

	if err := id.verify(chain, year(1970)); !errors.Is(err, ErrCertificate) || strings.Contains(err.Error(), "clock") {
		t.Errorf("with an unknown authority: got %v", err)
	}
	id.roots.AddCert(issuer.Leaf)
	check(t, id.verify(chain, year(2025)))
	wantText(t, id.verify(chain, year(1970)), "not valid until 2021-01-01", "this radio's clock reads 1970-01-01 00:00 UTC")
	wantText(t, id.verify(chain, year(2020)), "not valid until 2021-01-01", "clock reads 2020")
	wantText(t, id.verify(chain, year(2031)), "expired on 2030-01-01", "clock reads 2031")
}

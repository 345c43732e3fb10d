package daemon

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/printable"
	"mcpttd/internal/roster"
	"mcpttd/media/keys"
)

// expiryNotice is how long before its certificate or its identity expires that the server warns.
const expiryNotice = 14 * 24 * time.Hour

// settings is a roster, and what was read from the files that it names.
type settings struct {
	*roster.Roster
	path        string
	certificate *tls.Certificate // nil without TLS
	authority   string           // the file that radios must trust, if the server signs its own certificate
	identity    *keys.Identity   // nil if floor control is clear
	damaged     []string         // the stores that were set aside
	advice      []api.Warning
}

// Check reads a roster, its certificate and its identity as a starting server would. It writes nothing and opens no socket.
func Check(path string) (*roster.Roster, []api.Warning, error) {
	s, err := load(path)
	if err != nil {
		return nil, nil, err
	}
	return s.Roster, s.warnings(time.Now()), nil
}

// LoadRoster reads a roster that has a server, and none of the files that it names.
func LoadRoster(path string) (*roster.Roster, error) {
	r, err := roster.Load(path)
	if err == nil && r.Server == nil {
		return nil, fmt.Errorf("%s has no [server] table; add one with domain and listen", path)
	}
	return r, err
}

func load(path string) (*settings, error) {
	r, err := LoadRoster(path)
	if err != nil {
		return nil, err
	}
	s := &settings{Roster: r, path: path}
	for _, advice := range r.Advice() {
		s.advice = append(s.advice, api.NewWarning(api.WarnSetting, advice.Error()))
	}
	if slices.ContainsFunc(r.Users, func(u roster.User) bool { return u.Password != "" || u.Digests != roster.Digests{} }) {
		s.adviseIfPublic(path, "passwords or their digests")
	}
	if s.usesTLS() && r.Server.Certificate != "" {
		certificate, err := tls.LoadX509KeyPair(r.Server.Certificate, r.Server.PrivateKey)
		if err != nil {
			return nil, r.Mistake(&r.Server.Certificate, "%v; it and server.private_key must be a pair of PEM files that the server can read", err)
		}
		s.certificate = &certificate
		s.adviseIfPublic(r.Server.PrivateKey, "the private key")
	}
	if err := s.loadIdentity(time.Now()); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *settings) usesTLS() bool {
	return slices.ContainsFunc(s.Server.Listen, func(e onnet.Endpoint) bool { return e.Transport == onnet.TLS })
}

func (s *settings) adviseIfPublic(path, secret string) {
	if info, err := os.Stat(path); err == nil && info.Mode()&0o004 != 0 {
		s.advice = append(s.advice, api.NewWarning(api.WarnSetting,
			fmt.Sprintf("%s holds %s, and every user of this machine can read it; run `chmod o-r %s`", path, secret, printable.ShellWord(path))))
	}
}

// prepareCertificate makes a certificate in the state folder, if TLS needs one.
func (s *settings) prepareCertificate() (err error) {
	server := s.Server
	if !s.usesTLS() || s.certificate != nil {
		return nil
	}
	var hosts []string
	for _, endpoint := range server.Listen {
		hosts = append(hosts, endpoint.Host)
	}
	if server.AdvertiseAddress.IsValid() {
		hosts = append(hosts, server.AdvertiseAddress.String())
	}
	if s.certificate, err = sipnet.SelfSigned(server.Dir, server.Domain, hosts); err != nil {
		return s.Mistake(&server.Dir, "cannot make a certificate: %v", err)
	}
	s.authority, err = filepath.Abs(filepath.Join(server.Dir, sipnet.AuthorityFile))
	return err
}

// blameSocket puts in a server's terms what [control.Listen] says in a radio's.
func (s *settings) blameSocket(err error) error {
	socket := &s.Server.Socket
	switch {
	case errors.Is(err, control.ErrInUse):
		return s.Mistake(socket, "another program is running on %s; stop that one, or choose another socket", *socket)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return s.Mistake(socket, "cannot make %s; choose a place where this user may write", *socket)
	default:
		return s.Mistake(socket, "%s", strings.ReplaceAll(err.Error(), "control.socket", "server.socket"))
	}
}

// warnings lists what is wrong with the settings on a date.
func (s *settings) warnings(now time.Time) []api.Warning {
	list := slices.Concat(s.advice, s.identityWarnings(now))
	if s.certificate == nil || s.certificate.Leaf == nil {
		return list
	}
	leaf := s.certificate.Leaf
	from, until := leaf.NotBefore.Format(time.DateOnly), leaf.NotAfter.Format(time.DateOnly)
	switch {
	case now.Before(leaf.NotBefore) || now.After(leaf.NotAfter):
		return append(list, api.NewWarning(api.WarnKeyInvalid,
			fmt.Sprintf("the certificate is valid only from %s to %s, so radios will refuse it; check the date, or renew it and reload", from, until)))
	case leaf.NotAfter.Sub(now) < expiryNotice:
		return append(list, api.NewWarning(api.WarnKeyExpiring, fmt.Sprintf("the certificate expires on %s; renew it and reload", until)))
	default:
		return list
	}
}

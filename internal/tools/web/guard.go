package web

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var hostName = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.-]*$`)

// policy lets the page load only its own files, and make no markup from a string.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard passes on only what has our host, our origin and the token. The token
// starts the path, since a cookie would also go to the host's other ports.
func (s *Server) guard(next http.Handler) http.Handler {
	next = http.StripPrefix("/"+s.token, next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		token, _, slash := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		switch origin := r.Header.Get("Origin"); {
		case !s.ownHost(r):
			http.Error(w, "This page is not served under that name. Use its address, or give the name to mcpttctl web with --host.", http.StatusForbidden)
		case origin != "" && !strings.EqualFold(origin, s.scheme+"://"+r.Host):
			http.Error(w, "Other sites may not use this page.", http.StatusForbidden)
		case subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) != 1:
			http.Error(w, "This link has no token, or an old one. Open the link that mcpttctl web shows, or scan its QR code.", http.StatusUnauthorized)
		case !slash:
			http.Redirect(w, r, "/"+s.token+"/", http.StatusFound)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// ownHost refuses a name that a stranger's DNS may have pointed here. It
// leaves the port alone, since a tunnel changes that.
func (s *Server) ownHost(r *http.Request) bool {
	host := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
	if host == "localhost" || slices.Contains(s.hosts, host) {
		return true
	}
	address, err := netip.ParseAddr(host)
	local := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return err == nil && (address.IsLoopback() || local.IP.Equal(address.AsSlice()))
}

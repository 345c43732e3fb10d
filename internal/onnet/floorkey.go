package onnet

// FloorKey protects floor control and pre-established session control between
// a client and its server, with the client-server key (CSK) of one login.
//
// It is pure computation, for one goroutine. Each method appends its result to
// dst, which may overlap the packet, and fails with an error of media/secure.
// A packet's first 8 octets stay clear, so its SSRC can still say whose it is.
type FloorKey interface {
	// Protect must be called anew for each repeat, or the repeats are dropped as replays.
	Protect(dst, packet []byte) ([]byte, error)
	Unprotect(dst, packet []byte) ([]byte, error)
}

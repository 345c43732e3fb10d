package sipnet

import (
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/ratelimit"
)

// MaxMessage is the size of the largest message that is taken, in bytes.
const MaxMessage = 65535

// A stranger is a connection on which nobody has logged in yet. An address is
// an IPv4 address or an IPv6 /64.
const (
	maxConnections         = 16384
	maxStrangers           = 4096
	maxStrangersPerAddress = 2048 // twice a fleet of 1,000 behind one NAT
	maxCallbacks           = 4    // connections from the server to a radio's Contact
	maxProxyPorts          = 1024 // proxies whose listening port is remembered
	maxQueuedDatagrams     = 4096 // for each UDP socket
	spareFiles             = 512  // descriptors left for the rest of the program
)

const (
	connectTimeout   = 10 * time.Second // with the DNS look-up
	handshakeTimeout = 15 * time.Second
	loginTimeout     = 32 * time.Second // from the accept; as long as a SIP transaction
	loginGrace       = 10 * time.Second // a stranger who has had longer is the first to give way
	messageTimeout   = 15 * time.Second // from a message's first byte to its last
	idleTimeout      = 2 * time.Hour    // a client with no keep-alives still renews its registration
	writeTimeout     = 15 * time.Second
	flushTimeout     = time.Second      // to send the rest, and see the other end close
	deadPeerTimeout  = 20 * time.Second // for the other end's kernel to acknowledge
	probeAfter       = time.Minute      // of silence, before the kernel's keep-alive
	probeEvery       = 5 * time.Second
)

// allowance is what one connection may use.
type allowance struct {
	message int            // bytes
	queue   int            // bytes that wait to be written
	rate    ratelimit.Rate // of messages and pings, beyond which reading slows; zero is none
	idle    time.Duration  // zero is for ever
}

var (
	strangerAllowance = &allowance{message: 16 << 10, queue: 64 << 10, rate: ratelimit.Rate{Every: 50 * time.Millisecond, Burst: 50}, idle: idleTimeout}
	userAllowance     = &allowance{message: MaxMessage, queue: 512 << 10, rate: flowRate, idle: idleTimeout}
	// A proxy's one connection may carry a whole fleet.
	proxyAllowance = &allowance{message: MaxMessage, queue: 32 << 20}
	// What a radio allows its server.
	serverAllowance = &allowance{message: MaxMessage, queue: 512 << 10, rate: flowRate}
)

var (
	flowRate    = ratelimit.Rate{Every: 5 * time.Millisecond, Burst: 400}
	addressRate = ratelimit.Rate{Every: 200 * time.Microsecond, Burst: 20000} // of datagrams
)

// capacity is how many connections a hub holds.
type capacity struct{ connections, strangers, perAddress int }

// serverCapacity stays within the limit on open files, so that strangers give
// way before accept fails for everybody.
func serverCapacity() capacity {
	c := capacity{maxConnections, maxStrangers, maxStrangersPerAddress}
	var files unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil && files.Cur < maxConnections+spareFiles {
		c.connections = max(int(files.Cur)-spareFiles, int(files.Cur)/2)
	}
	return c
}

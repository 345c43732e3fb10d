package capture

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Skip is a reason for passing over a packet.
type Skip struct {
	Why string
	// Unread means that the packet may have held MCPTT.
	Unread bool
}

var (
	skipCopy           = Skip{Why: "retries and relayed copies"}
	skipWiFiManagement = Skip{Why: "802.11 management, control or empty frames"}
	skipMeshManagement = Skip{Why: "batman-adv's own messages"}
	skipNotUDP         = Skip{Why: "not UDP"}
	skipNotMCPTT       = Skip{Why: "UDP, but not MCPTT"}
	skipNotSIP         = Skip{Why: "TCP with no SIP in it"}
	skipTLS            = Skip{Why: "TLS"}
	skipKeepAlive      = Skip{Why: "keep-alives"}
	skipServerCopy     = Skip{Why: "the server's copies of voice"}

	skipEncrypted    = Skip{"encrypted 802.11 frames: capture on a radio's own interface instead", true}
	skipSecuredLink  = Skip{"MACsec or IPsec: capture where the link has decrypted them", true}
	skipBadChecksum  = Skip{"802.11 frames with a bad checksum", true}
	skipWiFiFragment = Skip{"802.11 fragments, which are not joined", true}
	skipCoded        = Skip{"network-coded by batman-adv", true}
	skipBatmanOther  = Skip{"batman-adv of an unknown version or type", true}
	skipLostFragment = Skip{"fragments of packets that are incomplete", true}
	skipTruncated    = Skip{"cut short by the snap length: capture with -s 0", true}
	skipMalformed    = Skip{"damaged headers", true}
	skipSIPS         = Skip{"TLS on SIP's port, which hides calls' groups and codecs", true}
	skipSegmentLost  = Skip{"parts of SIP messages whose start the capture lacks", true}
	skipOtherRTCP    = Skip{"RTCP in a call through a server, which may be protected floor control", true}
	skipProtected    = Skip{"protected, so only their headers were read: give the right key file with --keys", true}
)

// Tally counts the packets that were passed over.
type Tally map[Skip]int

func (t *Tally) add(s Skip, n int) {
	if *t == nil {
		*t = Tally{}
	}
	if (*t)[s] += n; (*t)[s] == 0 {
		delete(*t, s)
	}
}

// Reasons lists first those that may hide MCPTT, and then the commonest.
func (t Tally) Reasons() []Skip {
	rank := map[bool]int{false: 1}
	return slices.SortedFunc(maps.Keys(t), func(a, b Skip) int {
		return cmp.Or(rank[a.Unread]-rank[b.Unread], t[b]-t[a], cmp.Compare(a.Why, b.Why))
	})
}

// Line gives the count for a reason, in words.
func (t Tally) Line(s Skip) string {
	if t[s] == 1 {
		return "1 packet: " + s.Why
	}
	return fmt.Sprintf("%d packets: %s", t[s], s.Why)
}

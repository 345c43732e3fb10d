package voice

import (
	"slices"
	"sync"

	"mcpttd/internal/api"
)

// NoticeKind says what a [Notice] tells.
type NoticeKind string

// The kinds of notice, with the fields that each sets.
const (
	FaultRaised      NoticeKind = "fault-raised"      // Device, Problem; again if the problem changes
	FaultCleared     NoticeKind = "fault-cleared"     // Device
	Drained          NoticeKind = "drained"           // Press: nothing more of it will be sent
	ClipEnded        NoticeKind = "clip-ended"        // Press: its clip has been sent to the end
	BurstEnded       NoticeKind = "burst-ended"       // Stream, SSRC, Label, Reception
	EncodeFailed     NoticeKind = "encode-failed"     // Press, Problem: its speech is not getting out; once for each
	DecodeFailed     NoticeKind = "decode-failed"     // Stream, Label, Problem: a talker cannot be played; at most every 5 s
	ForwardFailed    NoticeKind = "forward-failed"    // Label, Problem: a bridge cannot send a talker on; once for each
	MicrophoneSilent NoticeKind = "microphone-silent" // through a press, it has given one value alone
	MicrophoneLive   NoticeKind = "microphone-live"   // since then, it has given another
	VoxOn            NoticeKind = "vox-on"
	VoxOff           NoticeKind = "vox-off"
	TransmitLineOn   NoticeKind = "keyed-on" // the transmit line must go on
	TransmitLineOff  NoticeKind = "keyed-off"
)

// Device is one end of the engine.
type Device string

// The devices.
const (
	Capture  Device = "capture"
	Playback Device = "playback"
)

// Notice is something that the engine's owner should know.
type Notice struct {
	Kind      NoticeKind
	Device    Device
	Problem   string // what is wrong and what to do, in words
	Press     PressID
	Stream    StreamID
	SSRC      uint32
	Label     Label
	Reception api.Reception
}

// maxNotices is how many notices may wait for a slow owner. Beyond it, each
// displaces an earlier one of its kind, so the present state is never lost.
const maxNotices = 256

// notifier delivers notices in order, on a goroutine that lives only while
// some are waiting.
type notifier struct {
	notify func(Notice)

	mu         sync.Mutex
	waiting    []Notice
	delivering bool
}

func (n *notifier) post(notice Notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.waiting) >= maxNotices {
		sameKind := func(old Notice) bool { return old.Kind == notice.Kind && old.Device == notice.Device }
		if at := slices.IndexFunc(n.waiting, sameKind); at >= 0 {
			n.waiting = slices.Delete(n.waiting, at, at+1)
		}
	}
	n.waiting = append(n.waiting, notice)
	if !n.delivering {
		n.delivering = true
		go n.deliver()
	}
}

func (n *notifier) deliver() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for len(n.waiting) > 0 {
		notice := n.waiting[0]
		n.waiting = slices.Delete(n.waiting, 0, 1)
		n.mu.Unlock()
		n.notify(notice)
		n.mu.Lock()
	}
	n.delivering = false
}

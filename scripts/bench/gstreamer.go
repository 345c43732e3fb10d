package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

const gstLaunch = "gst-launch-1.0"

// The talker sends each frame the moment it is read. The listener plays on the
// jitter buffer's schedule, and its sink adds no wait of its own.
const (
	gstTalker = `filesrc location=%s blocksize=640 ! audio/x-raw,format=S16LE,layout=interleaved,rate=16000,channels=1
		! rawaudioparse use-sink-caps=true ! voamrwbenc band-mode=2 ! rtpamrpay
		! udpsink host=%s port=5004 multicast-iface=%s sync=false async=false`
	gstListener = `udpsrc address=%s port=5004 multicast-iface=%s
		caps=application/x-rtp,media=audio,clock-rate=16000,encoding-name=AMR-WB,octet-align=(string)1
		! rtpjitterbuffer latency=%d do-lost=true ! rtpamrdepay ! amrwbdec plc=true
		! filesink location=%s buffer-mode=unbuffered sync=true async=false processing-deadline=0`
)

// gstTalk starts a talker, and returns its microphone.
func (b *bench) gstTalk(host *netns.Host) (process, *os.File, error) {
	if err := host.IP("route add 224.0.0.0/4 dev " + host.Interface); err != nil {
		return 0, nil, err
	}
	return b.gstStart(host, func(fifo string) string {
		return fmt.Sprintf(gstTalker, fifo, station.CrewAddress, host.Interface)
	})
}

// gstListen starts a listener, and returns its speaker.
func (b *bench) gstListen(host *netns.Host, latency time.Duration) (process, *os.File, error) {
	return b.gstStart(host, func(fifo string) string {
		return fmt.Sprintf(gstListener, station.CrewAddress, host.Interface, latency.Milliseconds(), fifo)
	})
}

func (b *bench) gstPath(hosts []*netns.Host, latency time.Duration) (p path, err error) {
	if p.talker, p.microphone, err = b.gstTalk(hosts[0]); err != nil {
		return p, err
	}
	p.listener, p.speaker, err = b.gstListen(hosts[1], latency)
	return p, err
}

// gstStart runs a pipeline around a new FIFO, and returns once it is playing.
func (b *bench) gstStart(host *netns.Host, pipeline func(fifo string) string) (process, *os.File, error) {
	dir, err := b.folder()
	if err != nil {
		return 0, nil, err
	}
	fifo, err := b.openFIFO(filepath.Join(dir, "sound"))
	if err != nil {
		return 0, nil, err
	}
	cmd := host.Command(gstLaunch, append([]string{"--no-position"}, strings.Fields(pipeline("sound"))...)...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "LC_ALL=C"), os.Stderr
	output, err := cmd.StdoutPipe()
	if err != nil {
		return 0, nil, err
	}
	if err := cmd.Start(); err != nil {
		return 0, nil, err
	}
	b.onCleanUp(func() error {
		err := cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
		return err
	})
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "New clock") {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return process(cmd.Process.Pid), fifo, nil
		}
	}
	return 0, nil, fmt.Errorf("%s did not start", cmd)
}

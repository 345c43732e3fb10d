package relay

import (
	"encoding/binary"
	"net"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// BenchmarkFanOut has one talker and 1,000 listeners on loopback. The listeners
// do not read, so the kernel's work ends at their buffers in both cases.
func BenchmarkFanOut(b *testing.B) {
	r := newRig(b, loopback4)
	talker, packet := r.client(loopback4), rtp(1)
	listeners := make([]*client, 1000)
	for i := range listeners {
		listeners[i] = r.client(loopback4)
		must(b, listeners[i].conn.SetReadBuffer(1))
	}
	measure := func(b *testing.B, fanOut func()) {
		b.ReportAllocs()
		before := cpuTime(b)
		for b.Loop() {
			fanOut()
		}
		b.ReportMetric(float64(cpuTime(b)-before)/float64(b.N*len(listeners)), "cpu-ns/packet")
	}

	b.Run("relay", func(b *testing.B) {
		must(b, talker.conn.SetDeadline(time.Time{}))
		r.SetRoute(1, talker.voice, voiceOf(listeners...))
		measure(b, func() {
			r.wait(noteEvery)
			talker.send(talker.voice, packet)
			<-r.Notes()
		})
	})
	b.Run("sendmmsg", func(b *testing.B) {
		conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: loopback4.AsSlice()})
		must(b, err)
		defer conn.Close()
		raw, err := conn.SyscallConn()
		must(b, err)
		headers := headersFor(listeners, packet)
		must(b, raw.Control(func(fd uintptr) {
			measure(b, func() {
				sent, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), 0, 0, 0)
				if int(sent) != len(headers) {
					b.Fatal(sent, errno)
				}
			})
		}))
	})
}

func headersFor(listeners []*client, packet []byte) []mmsghdr {
	data := &unix.Iovec{Base: &packet[0]}
	data.SetLen(len(packet))
	headers := make([]mmsghdr, len(listeners))
	for i, l := range listeners {
		port := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, l.voice.Remote.Port()))
		to := &unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: loopback4.As4(), Port: port}
		headers[i].Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(to)), Namelen: unix.SizeofSockaddrInet4, Iov: data, Iovlen: 1}
	}
	return headers
}

func cpuTime(b *testing.B) time.Duration {
	var usage unix.Rusage
	must(b, unix.Getrusage(unix.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

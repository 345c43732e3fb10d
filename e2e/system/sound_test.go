//go:build system

package system

import (
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/guest"
	"mcpttd/internal/tools/speech"
)

// The radio's microphone is the far end of cable 0 of snd-aloop, and its speaker the near end of cable 1.
const (
	soundCard = "capture = 'alsa:hw:Loopback,1,0'\nplayback = 'alsa:hw:Loopback,0,1'\n"
	rawFormat = " -q -t raw -f S16_LE -r 16000 -c 1 "
)

// A tape records a radio's speaker.
type tape struct {
	board
	recorder *guest.Process
}

func (b board) record() tape {
	t := tape{b, b.Start("rm -f /tmp/tape; exec arecord -D hw:Loopback,1,1" + rawFormat + "/tmp/tape")}
	b.Await("the recording to start", func() bool { return b.Run("test ! -s /tmp/tape || echo started") != "" })
	return t
}

func span(samples int) time.Duration { return time.Duration(samples) * time.Second / audio.SampleRate }

// position is how much has been recorded.
func (t tape) position() time.Duration {
	size, err := strconv.Atoi(strings.TrimSpace(t.Run("stat -c %s /tmp/tape")))
	must(t.t, err)
	return span(size / 2)
}

// stop lets the last of the sound arrive, and returns the recording.
func (t tape) stop() []int16 {
	end := t.position() + time.Second
	t.Await("the recording to run on", func() bool { return t.position() > end })
	t.recorder.Signal(syscall.SIGKILL)
	t.recorder.Wait()
	raw := t.ReadFile("/tmp/tape")
	pcm := make([]int16, len(raw)/2)
	_, err := binary.Decode(raw, binary.LittleEndian, pcm)
	must(t.t, err)
	return pcm
}

// speakInto has a radio's user hold PTT and say something, which ben must hear.
func (b board) speakInto(log, ben *guest.Process, said []int16) {
	b.t.Helper()
	b.WriteFile("/tmp/said.wav", asWAV(b.t, append(slices.Clone(said), make([]int16, audio.SampleRate/2)...)))
	b.press(pttLine)
	log.AwaitLine("msg=floor-granted")
	b.Run("aplay -q -D hw:Loopback,0,0 /tmp/said.wav")
	b.SetLine(pttLine, false)
	ben.AwaitLine("msg=burst")
	expectSpeech(b.t, said, fromWAV(b.t, b.ReadFile("/tmp/ben.wav")))
}

const recordsToFile = "capture = 'none'\nplayback = 'wav:ben.wav'\n"

func speechThroughACard(b board) {
	const driver = "/sys/bus/platform/drivers/snd_aloop/"
	ana := b.radio("ana", soundCard+gpioInput(pttLine, "ptt")+gpioOutput(secondLamp, "fault"))
	ben := b.radio("ben", recordsToFile)
	converse := func(sentence int) {
		b.speakInto(ana, ben, speech.Sentence(b.t, sentence))
		reply, speaker := speech.Sentence(b.t, sentence+1), b.record()
		b.WriteFile("/tmp/reply.wav", asWAV(b.t, reply))
		b.Run(ctl("ben") + "say /tmp/reply.wav")
		ana.AwaitLine("msg=burst")
		expectSpeech(b.t, reply, speaker.stop())
	}
	converse(0)

	const played = "stat -c %s /tmp/ben.wav"
	before := b.Run(played)
	b.press(pttLine)
	ana.AwaitLine("msg=floor-granted")
	b.Await("the talk burst to be under way", func() bool { return b.Run(played) != before })
	b.Run("echo snd_aloop.0 >" + driver + "unbind")
	contains(b.t, ana.AwaitLine("msg=floor-ended"), "reason=no-microphone")
	ben.AwaitLine("msg=burst")
	b.AwaitDrives(secondLamp, true)
	b.SetLine(pttLine, false)

	b.Run("echo snd_aloop.0 >" + driver + "bind")
	b.AwaitDrives(secondLamp, false)
	converse(2)
}

func gatewayLeadAndTail(b board) {
	// The test sees the line change a little late, and the speech has quiet ends.
	const lead, tail, slack = 2 * time.Second, 2 * time.Second, time.Second
	b.radio("ana", soundCard+gpioOutput(transmitLine, "keying")+"[gateway]\nlead = '2s'\ntail = '2s'\n")
	b.radio("ben", noSound)
	said, transmitter := speech.Sentence(b.t, 4), b.record()
	b.WriteFile("/tmp/said.wav", asWAV(b.t, said))
	b.AwaitDrives(transmitLine, false)

	b.Start(ctl("ben") + "say /tmp/said.wav")
	b.AwaitDrives(transmitLine, true)
	lineOn := transmitter.position()
	b.AwaitDrives(transmitLine, false)
	lineOff := transmitter.position()

	heard := transmitter.stop()
	expectSpeech(b.t, said, heard)
	loud := func(sample int16) bool { return sample > 1000 }
	before := span(slices.IndexFunc(heard, loud)) - lineOn
	slices.Reverse(heard)
	after := lineOff - span(len(heard)-slices.IndexFunc(heard, loud))
	b.t.Logf("the line was on %s before the speech and %s after it", before, after)
	if (before-lead).Abs() > slack || (after-tail).Abs() > slack {
		b.t.Errorf("want a lead of %s and a tail of %s", lead, tail)
	}
}

const cm108TransmitLine = "[[output]]\ndriver = 'cm108'\nline = '3'\nsignal = 'keying'\n"

// keepTalking starts ben, who holds PTT for as long as the subtest lasts.
func (b board) keepTalking() {
	b.radio("ben", noSound+"[timers.group]\nt3 = '1s'\n[timers.floor]\nt206 = '1h'\n")
	b.Run(ctl("ben") + "ptt press")
}

func gatewayStopsTransmitting(b board) {
	cm108 := b.PlugCM108()
	b.keepTalking()
	startTransmitting := func() *guest.Process {
		ana := b.radio("ana", soundCard+gpioOutput(transmitLine, "keying")+cm108TransmitLine)
		b.AwaitDrives(transmitLine, true)
		cm108.AwaitPin(3, true)
		return ana
	}
	awaitLinesOff := func() {
		b.AwaitDrives(transmitLine, false)
		cm108.AwaitPin(3, false)
	}

	ana := startTransmitting()
	ana.Signal(syscall.SIGTERM)
	if status := ana.Wait(); status != 0 {
		b.t.Errorf("exited with %d", status)
	}
	awaitLinesOff()

	ana = startTransmitting()
	ana.Signal(syscall.SIGKILL)
	ana.Wait()
	if !cm108.High(3) {
		b.t.Fatal("the pin fell by itself, so nothing is shown about idle")
	}
	b.Run("mcpttd idle -c /tmp/ana.toml")
	awaitLinesOff()
}

package main

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

// relayed is the recording of a path that holds back some samples, and then each frame for a time.
func relayed(said []int16, lookahead int, wait time.Duration) recording {
	r := recording{pcm: slices.Concat(make([]int16, lookahead), said)[:len(said)]}
	for i := range len(said) / media.FrameSamples {
		r.arrived = append(r.arrived, time.Duration(i+1)*media.FrameTime+wait)
	}
	return r
}

func TestAKnownDelayIsMeasured(t *testing.T) {
	said := speech.Sentence(t, 0)
	r := relayed(said, 80, 7300*time.Microsecond)
	want := media.FrameTime + 5*time.Millisecond + 7300*time.Microsecond
	if got, err := r.mouthToEar(said); err != nil || got != want {
		t.Errorf("mouth to ear is %v (%v), want %v", got, err, want)
	}
	if got := likeness.Delay(said, r.played()); (got - want).Abs() > time.Millisecond/8 {
		t.Errorf("it is played after %v, want %v", got, want)
	}
}

func TestOtherSpeechHasNoDelay(t *testing.T) {
	if got, err := relayed(speech.Sentence(t, 1), 0, 0).mouthToEar(speech.Sentence(t, 0)); err == nil {
		t.Errorf("measured %v", got)
	}
}

func TestAMissingFrameIsPlayedAsSilence(t *testing.T) {
	const ms = time.Millisecond
	frame := slices.Repeat([]int16{1}, media.FrameSamples)
	r := recording{slices.Repeat(frame, 3), []time.Duration{0, 22 * ms, 60 * ms}}
	if want := slices.Concat(frame, frame, make([]int16, len(frame)), frame); !slices.Equal(r.played(), want) {
		t.Error("want two frames end to end, a gap, and the third")
	}
}

func speakerWith(t *testing.T, levels ...int16) (speaker *os.File) {
	speaker, daemon, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { speaker.Close() })
	defer daemon.Close()
	for _, level := range levels {
		if err := binary.Write(daemon, binary.LittleEndian, slices.Repeat([]int16{level, -level}, media.FrameSamples/2)); err != nil {
			t.Fatal(err)
		}
	}
	return speaker
}

func TestOnlyAnAudibleFrameEndsALateEntry(t *testing.T) {
	if _, err := firstSound(speakerWith(t, 0, 100), time.Time{}); !errors.Is(err, io.EOF) {
		t.Errorf("after silence and a whisper: %v", err)
	}
	speaker := speakerWith(t, 0, 4000, 7)
	if _, err := firstSound(speaker, time.Time{}); err != nil {
		t.Fatal(err)
	}
	if next, err := readFrame(speaker); err != nil || next[0] != 7 {
		t.Errorf("it did not stop at the loud frame: %v", err)
	}
}

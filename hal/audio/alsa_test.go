package audio

import (
	"errors"
	"math"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/testrig/pulse"
)

// playTone plays 1 kHz until the function that it returns is called.
func playTone(t *testing.T, p Playback) (stop func()) {
	done := make(chan struct{})
	var player sync.WaitGroup
	player.Go(func() {
		for frame := sine(1000, SampleRate, FrameSamples); ; {
			select {
			case <-done:
				return
			default:
			}
			if err := p.Write(frame); err != nil {
				t.Error(err)
				return
			}
		}
	})
	return func() {
		close(done)
		player.Wait()
	}
}

// awaitTone reads until 100 ms of the tone arrive whole, at their own level.
func awaitTone(t *testing.T, c Capture) {
	t.Helper()
	var tone, rest float64
	for range 200 {
		if tone, rest = analyse(readFull(t, c, SampleRate/10), 1000, SampleRate); math.Abs(tone) < 0.5 && rest < -40 {
			return
		}
	}
	t.Errorf("after 20 s the tone is at %.1f dB and the rest at %.0f dB", tone, rest)
}

func TestCardsCarrySoundInTheFormatEachOffers(t *testing.T) {
	pulse.Start(t)
	formats := map[string]format{"": {signed16, 1, SampleRate}, pulse.Studio: {signed16, 2, 48000}}
	for out, outFormat := range formats {
		for in, inFormat := range formats {
			t.Run("play"+out+" capture"+in, func(t *testing.T) {
				p := mustPlayback(t, Spec{ALSA, pulse.Speaker + out}).(*cardPlayback)
				c := mustCapture(t, Spec{ALSA, pulse.FromSpeaker + in}).(*cardCapture)
				if p.format != outFormat || c.format != inFormat {
					t.Errorf("playback took %v and capture %v", p.format, c.format)
				}
				stop := playTone(t, p)
				awaitTone(t, c)
				stop()
				if p.Delay() < 0 || p.Delay() > playbackBuffer {
					t.Errorf("the delay is %v", p.Delay())
				}
			})
		}
	}
}

func TestCardsRecoverFromUnderrunAndOverrun(t *testing.T) {
	pulse.Start(t)
	p, c := mustPlayback(t, Spec{ALSA, pulse.Speaker}), mustCapture(t, Spec{ALSA, pulse.FromSpeaker})
	stop := playTone(t, p)
	awaitTone(t, c)
	stop()
	time.Sleep(2 * captureBuffer) // the neglect under test
	readFull(t, c, 2*SampleRate/5)
	defer playTone(t, p)()
	awaitTone(t, c)
}

func TestACardPacesItsWriter(t *testing.T) {
	pulse.Start(t)
	p := mustPlayback(t, Spec{ALSA, pulse.Speaker})
	began := time.Now()
	must(t, p.Write(make([]int16, SampleRate)))
	if took := time.Since(began); took < time.Second/2 {
		t.Errorf("a second of sound was taken in %v", took)
	}
}

func TestACardThatVanishesFailsAndOpensOnItsReturn(t *testing.T) {
	server := pulse.Start(t)
	speaker, microphone := Spec{ALSA, pulse.Speaker}, Spec{ALSA, pulse.FromSpeaker}
	p, c := mustPlayback(t, speaker), mustCapture(t, microphone)
	server.Unplug()
	if err := p.Write(make([]int16, 10*SampleRate)); err == nil {
		t.Error("playback went on")
	}
	for frames := 0; ; frames++ {
		if _, err := c.Read(make([]int16, FrameSamples)); err != nil {
			break
		} else if frames > 500 {
			t.Fatal("capture went on")
		}
	}
	if _, err := OpenCapture(microphone); err == nil {
		t.Error("the absent card opened")
	}

	server.Plug()
	defer playTone(t, mustPlayback(t, speaker))()
	awaitTone(t, mustCapture(t, microphone))
}

func TestCardCaptureCloseEndsARead(t *testing.T) {
	pulse.Start(t)
	c := mustCapture(t, Spec{ALSA, pulse.Microphone})
	go c.Close()
	for range 1000 {
		if _, err := c.Read(make([]int16, FrameSamples)); err != nil {
			return
		}
	}
	t.Error("reading went on")
}

func TestCardFaultsNameTheirRemedy(t *testing.T) {
	pulse.Start(t)
	if _, err := OpenPlayback(Spec{ALSA, "NoSuchCard"}); !errors.Is(err, ErrAbsent) || !strings.Contains(err.Error(), "NoSuchCard") {
		t.Errorf("an unknown name gave %v", err)
	}
	if _, err := loadLibasound("libasound-absent.so.2"); !errors.Is(err, ErrNoLibrary) {
		t.Errorf("a missing library gave %v", err)
	}
	if err := alsaError("open", -int32(syscall.EBUSY)); !errors.Is(err, ErrBusy) {
		t.Errorf("EBUSY gave %v", err)
	}
	if err := alsaError("open", -int32(syscall.EACCES)); !strings.Contains(err.Error(), "audio group") {
		t.Errorf("EACCES gave %v", err)
	}
}

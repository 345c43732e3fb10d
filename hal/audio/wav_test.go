package audio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// sox runs sox with FILE in args standing for path, and returns its output.
func sox(t *testing.T, args, path string) []byte {
	t.Helper()
	words := strings.Fields("-D -R " + args)
	if at := slices.Index(words, "FILE"); at >= 0 {
		words[at] = path
	}
	out, err := exec.Command("sox", words...).Output()
	if err != nil {
		t.Fatalf("sox %s: %v", args, err)
	}
	return out
}

func wavBytes(pcm ...int16) []byte {
	return appendS16LE(appendWAVHeader(nil, uint32(2*len(pcm))), pcm)
}

func patched(wav []byte, at int, with string) []byte {
	wav = slices.Clone(wav)
	copy(wav[at:], with)
	return wav
}

func TestReadWAVTakesWhatSoxWrites(t *testing.T) {
	for options, noise := range map[string]float64{
		"-r 16000 -c 1 -b 16":                   -80,
		"-r 8000 -c 1 -b 8 -e unsigned":         -35,
		"-r 8000 -c 1 -e a-law":                 -30,
		"-r 8000 -c 2 -e mu-law":                -30,
		"-r 11025 -c 1 -b 16":                   -65,
		"-r 22050 -c 2 -b 16":                   -65,
		"-r 44100 -c 2 -b 24":                   -65,
		"-r 44100 -c 1 -b 24 -t wavpcm":         -65,
		"-r 48000 -c 6 -b 32":                   -65,
		"-r 96000 -c 2 -b 32 -e floating-point": -65,
		"-r 37801 -c 1 -b 64 -e floating-point": -65,
	} {
		path := filepath.Join(t.TempDir(), "tone.wav")
		sox(t, "-n "+options+" FILE synth 0.4 sine 1000 vol 0.5", path)
		file, err := os.ReadFile(path)
		must(t, err)
		pcm, err := ReadWAV(bytes.NewReader(file))
		if err != nil || len(pcm) < 6399 || len(pcm) > 6401 {
			t.Errorf("%s: %d samples, %v", options, len(pcm), err)
		} else if tone, rest := analyse(pcm[1600:4800], 1000, SampleRate); math.Abs(tone) > 0.2 || rest > noise {
			t.Errorf("%s: tone %.2f dB, noise %.0f dB", options, tone, rest)
		}
	}
}

func TestG711ExpandsAsSoxDoes(t *testing.T) {
	codes := make([]byte, 256)
	for i := range codes {
		codes[i] = byte(i)
	}
	path := filepath.Join(t.TempDir(), "codes")
	must(t, os.WriteFile(path, codes, 0o600))
	for law, enc := range map[string]encoding{"al": aLaw, "ul": muLaw} {
		got := appendS16LE(nil, newImporter(format{enc, 1, SampleRate}).convert(nil, codes))
		if !bytes.Equal(got, sox(t, "-t "+law+" -r 16000 -c 1 FILE -t s16 -L -", path)) {
			t.Errorf("%s differs", law)
		}
	}
}

func TestReadWAVTakesUntidyFiles(t *testing.T) {
	plain := wavBytes(1, -2, 3)
	for name, file := range map[string][]byte{
		"streamed, size zero":  patched(plain, 40, "\x00\x00\x00\x00"),
		"streamed, size large": patched(plain, 40, "\xff\xff\xff\xff"),
		"cut in a sample":      wavBytes(1, -2, 3, 4, 5)[:len(plain)+1],
		"odd chunk first":      slices.Concat(plain[:12], []byte("LIST\x03\x00\x00\x00abc\x00"), plain[12:]),
		"chunk after":          slices.Concat(plain, []byte("LIST\x02\x00\x00\x00ab")),
	} {
		if pcm, err := ReadWAV(bytes.NewReader(file)); err != nil || !slices.Equal(pcm, []int16{1, -2, 3}) {
			t.Errorf("%s: %v, %v", name, pcm, err)
		}
	}
}

func TestReadWAVTakesTheLiveChannel(t *testing.T) {
	const second = SampleRate
	scaled := func(pcm []int16, gain float64, offset int16) (out []int16) {
		for _, v := range pcm {
			out = append(out, int16(gain*float64(v))+offset)
		}
		return out
	}
	low, high, pause := sine(300, SampleRate, second), sine(700, SampleRate, second), make([]int16, second)
	talk, hiss := slices.Concat(low, pause, pause, high), scaled(sine(5000, SampleRate, 4*second), 0.01, 0)
	dead := scaled(talk, 0, 0)
	for name, c := range map[string]struct {
		channels [][]int16
		want     []int16
	}{
		"left":               {[][]int16{talk, dead}, talk},
		"right":              {[][]int16{dead, talk}, talk},
		"centre of six":      {[][]int16{dead, dead, talk, dead, dead, dead}, talk},
		"opposite phase":     {[][]int16{talk, scaled(talk, -1, 0)}, talk},
		"crosstalk":          {[][]int16{scaled(talk, 0.5, 0), talk}, talk},
		"hiss":               {[][]int16{hiss, talk}, talk},
		"offset":             {[][]int16{scaled(talk, 0, 30000), talk}, talk},
		"very quiet":         {[][]int16{dead, scaled(talk, 0.002, 0)}, scaled(talk, 0.002, 0)},
		"a talker each side": {[][]int16{slices.Concat(low, pause, pause, pause), slices.Concat(pause, pause, pause, high)}, talk},
	} {
		var mixed []int16
		for i := range talk {
			for _, channel := range c.channels {
				mixed = append(mixed, channel[i])
			}
		}
		got, err := ReadWAV(bytes.NewReader(patched(wavBytes(mixed...), 22, string(rune(len(c.channels))))))
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: the %d samples are not the live channel's: %v", name, len(got), err)
		}
	}

	quiet, popped := scaled(sine(300, SampleRate, 4*second), 0.01, 0), []int16(nil)
	for i, v := range slices.Concat(low[:second/20], dead)[:len(quiet)] {
		popped = append(popped, v, quiet[i])
	}
	got, err := ReadWAV(bytes.NewReader(patched(wavBytes(popped...), 22, "\x02")))
	if err != nil || !slices.Equal(got[2*second:], quiet[2*second:]) {
		t.Errorf("a pop on the dead channel shuts out the live one: %v", err)
	}
}

func TestReadWAVSaysWhatIsWrong(t *testing.T) {
	plain := wavBytes(1, 2)
	slow := patched(wavBytes(make([]int16, 601*minRate)...), 24, "\xe8\x03")
	for want, file := range map[string][]byte{
		"ends before any sound": plain[:30],
		"no RIFF WAVE header":   []byte("ID3 is what an MP3 starts with"),
		"no format chunk":       slices.Concat(plain[:12], plain[36:]),
		"has 8 bytes":           patched(plain, 16, "\x08"),
		"0 channels":            patched(plain, 22, "\x00"),
		"rate is 0 Hz":          patched(plain, 24, "\x00\x00"),
		"with: ffmpeg -i FILE":  sox(t, "-n -r 8000 -e ima-adpcm -t wav - synth 0.1 sine 440", ""),
		"with: sox FILE -L":     sox(t, "-n -r 8000 -b 16 -B -t wav - synth 0.1 sine 440", ""),
		"longer than 10m":       slow,
	} {
		if _, err := ReadWAV(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWAVCaptureEndsAndRewinds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.wav")
	must(t, os.WriteFile(path, wavBytes(1, 2, 3), 0o600))
	c := mustCapture(t, Spec{WAV, path}).(Recording)
	for range 2 {
		if got := readFull(t, c, 3); !slices.Equal(got, []int16{1, 2, 3}) {
			t.Errorf("read %v", got)
		}
		if _, err := c.Read(make([]int16, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %v", err)
		}
		c.Rewind()
	}
}

func TestWAVPlaybackIsValidAtEveryMomentAndAppends(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.wav")
	var all []int16
	for range 2 {
		p := mustPlayback(t, Spec{WAV, path})
		for _, hertz := range []float64{300, 700} {
			frame := sine(hertz, SampleRate, FrameSamples)
			must(t, p.Write(frame))
			all = append(all, frame...)
			if !bytes.Equal(sox(t, "FILE -t s16 -L -r 16000 -c 1 -", path), appendS16LE(nil, all)) {
				t.Fatalf("after %d samples, sox reads something else", len(all))
			}
		}
		must(t, p.Close())
	}
}

func TestWAVPlaybackMendsAFileThatACrashLeft(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.wav")
	must(t, os.WriteFile(path, append(wavBytes(1), 2, 0, 9), 0o600))
	must(t, mustPlayback(t, Spec{WAV, path}).Write([]int16{3}))
	if got, _ := os.ReadFile(path); !bytes.Equal(got, wavBytes(1, 2, 3)) {
		t.Errorf("the file holds %x", got)
	}
}

func TestWAVDevicesRefuseOtherFiles(t *testing.T) {
	dir := t.TempDir()
	stereo, fifo := filepath.Join(dir, "stereo.wav"), filepath.Join(dir, "fifo")
	before := patched(wavBytes(1, 2), 22, "\x02")
	must(t, os.WriteFile(stereo, before, 0o600))
	must(t, makeFIFO(fifo))
	for _, path := range []string{stereo, fifo, dir} {
		if _, err := OpenPlayback(Spec{WAV, path}); err == nil {
			t.Errorf("playback opened %s", path)
		}
	}
	if after, _ := os.ReadFile(stereo); !bytes.Equal(after, before) {
		t.Error("somebody else's file was changed")
	}
	for _, path := range []string{filepath.Join(dir, "missing"), fifo, dir} {
		if _, err := OpenCapture(Spec{WAV, path}); err == nil {
			t.Errorf("capture opened %s", path)
		}
	}
}

func FuzzReadWAV(f *testing.F) {
	plain := wavBytes(sine(440, SampleRate, 24)...)
	f.Add(plain)
	f.Add(patched(patched(plain, 20, "\x03\x00\x02"), 34, "\x20"))
	f.Add(patched(plain, 24, string(binary.LittleEndian.AppendUint32(nil, 44100))))
	f.Fuzz(func(t *testing.T, file []byte) {
		pcm, err := ReadWAV(bytes.NewReader(file))
		if err != nil {
			return
		}
		if len(pcm) > len(file)*SampleRate/minRate {
			t.Fatalf("%d bytes gave %d samples", len(file), len(pcm))
		}
		var written bytes.Buffer
		must(t, WriteWAV(&written, pcm))
		if again, err := ReadWAV(&written); err != nil || !slices.Equal(again, pcm) {
			t.Fatalf("the sound does not survive writing and reading: %v", err)
		}
	})
}

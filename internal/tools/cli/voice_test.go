package cli

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
)

func TestSayWarnsOfTheTalkLimit(t *testing.T) {
	radio := start(t)
	t.Chdir(t.TempDir())
	var wav bytes.Buffer
	if err := audio.WriteWAV(&wav, make([]int16, 2*audio.SampleRate)); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile("a.wav", wav.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	duplex := []api.PrivateStatus{{Duplex: true, Call: api.Call{State: "S4"}}}
	for i, c := range []struct {
		status api.Status
		want   string
	}{
		{api.Status{TalkLimitMS: 1500}, "a.wav lasts 2s, and the talk-time limit will cut it off after 1.5s"},
		{api.Status{TalkLimitMS: 2000}, ""},
		{api.Status{TalkLimitMS: 1500, Private: duplex}, ""},
		{api.Status{}, ""}, // an older radio
	} {
		radio.Change(func(s *state) { s.Status = c.status })
		_, stderr, status := run("say", "a.wav")
		if status != 0 || len(radio.State().Said) != i+1 || !strings.Contains(stderr, c.want) || c.want == "" && stderr != "" {
			t.Errorf("case %d: status %d and %q, want %q", i, status, stderr, c.want)
		}
	}
}

func TestSayNamesTheConversion(t *testing.T) {
	start(t)
	t.Chdir(t.TempDir())
	if err := os.WriteFile("all clear.mp3", []byte("ID3 is what an MP3 starts with"), 0o600); err != nil {
		t.Fatal(err)
	}
	const want = "ffmpeg -i 'all clear.mp3' -ar 16000 converted.wav\n"
	if _, stderr, status := run("say", "all clear.mp3"); status != exitFailed || !strings.HasSuffix(stderr, want) {
		t.Errorf("status %d and %q", status, stderr)
	}
}

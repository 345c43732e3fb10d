package audio

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestADeletedWAVFileIsMadeAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "heard.wav")
	speaker, err := OpenPlayback(Spec{WAV, path})
	if err != nil {
		t.Fatal(err)
	}
	defer speaker.Close()
	if err := errors.Join(speaker.Write([]int16{1, 2}), os.Remove(path), speaker.Write([]int16{3})); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if pcm, err := ReadWAV(file); err != nil || !slices.Equal(pcm, []int16{3}) {
		t.Errorf("the new file holds %v, %v", pcm, err)
	}
}

func TestARemovedFIFOEndsCaptureAndIsMadeAgainForPlayback(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	microphone, err := OpenCapture(Spec{Pipe, path})
	if err != nil {
		t.Fatal(err)
	}
	speaker, err := OpenPlayback(Spec{Pipe, path})
	if err := errors.Join(err, os.Remove(path)); err != nil {
		t.Fatal(err)
	}
	defer speaker.Close()
	if _, err := microphone.Read(make([]int16, 1)); !errors.Is(err, errRemoved) {
		t.Errorf("reading gave %v", err)
	}
	if err := errors.Join(microphone.Close(), speaker.Write([]int16{1})); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(path); err != nil {
		t.Error(err)
	}
}

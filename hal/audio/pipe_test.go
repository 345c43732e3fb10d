package audio

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

func fifoSpec(t *testing.T) Spec { return Spec{Pipe, filepath.Join(t.TempDir(), "fifo")} }

func openEnd(t *testing.T, s Spec, flag int) *os.File {
	t.Helper()
	file, err := os.OpenFile(s.Name, flag|syscall.O_NONBLOCK, 0)
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func write(t *testing.T, w io.Writer, b ...byte) {
	t.Helper()
	_, err := w.Write(b)
	must(t, err)
}

func TestPipeCaptureJoinsSplitSamplesAndOutlivesItsWriters(t *testing.T) {
	spec := fifoSpec(t)
	c := mustCapture(t, spec)
	for range 2 {
		w := openEnd(t, spec, os.O_WRONLY)
		write(t, w, 1, 0, 2)
		got := readFull(t, c, 1)
		write(t, w, 1, 0xff, 0xff)
		must(t, w.Close())
		if got = append(got, readFull(t, c, 2)...); !slices.Equal(got, []int16{1, 0x102, -1}) {
			t.Errorf("read %v", got)
		}
	}
}

func TestPipeCaptureDropsTheHalfSampleOfAWriterThatLeft(t *testing.T) {
	spec := fifoSpec(t)
	c := mustCapture(t, spec).(*pipeCapture)
	w := openEnd(t, spec, os.O_WRONLY)
	write(t, w, 1, 0, 99)
	must(t, w.Close())
	if n, err := c.Read(make([]int16, 2)); n != 1 || err != nil {
		t.Fatalf("read %d, %v", n, err)
	}
	must(t, c.conn.Control(func(fd uintptr) { c.readSome(fd) })) // what a waiting Read does
	write(t, openEnd(t, spec, os.O_WRONLY), 2, 0)
	if got := readFull(t, c, 1); got[0] != 2 {
		t.Errorf("the next writer's first sample is %d", got[0])
	}
}

func TestPipeCaptureCloseEndsARead(t *testing.T) {
	c := mustCapture(t, fifoSpec(t))
	go c.Close()
	if _, err := c.Read(make([]int16, 1)); err == nil {
		t.Error("Read succeeded")
	}
}

func TestPipePlaybackNeverWaitsAndGivesANewReaderNothingStale(t *testing.T) {
	spec := fifoSpec(t)
	p := mustPlayback(t, spec)
	minute := slices.Repeat([]int16{7}, 60*SampleRate)
	must(t, p.Write(minute)) // with no reader
	stalled := openEnd(t, spec, os.O_RDONLY)
	must(t, p.Write(minute))
	must(t, stalled.Close())
	must(t, p.Write(minute))

	reader := openEnd(t, spec, os.O_RDONLY)
	must(t, p.Write([]int16{1, 2}))
	must(t, p.Close())
	if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, []byte{1, 0, 2, 0}) {
		t.Errorf("read %d bytes, %v", len(got), err)
	}
}

func TestPipesRefuseAnOrdinaryFile(t *testing.T) {
	spec := fifoSpec(t)
	must(t, os.WriteFile(spec.Name, nil, 0o600))
	if _, err := OpenCapture(spec); err == nil {
		t.Error("capture opened it")
	}
	if _, err := OpenPlayback(spec); err == nil {
		t.Error("playback opened it")
	}
}

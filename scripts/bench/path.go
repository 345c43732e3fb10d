package main

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"mcpttd/media"
)

// A path carries speech from one FIFO to another. mcpttd's and GStreamer's
// are measured the same way.
type path struct {
	talker, listener process
	// A path that shares its talker with another has no microphone.
	microphone, speaker *os.File
}

// A measurement is the result of speaking the script once over a path.
type measurement struct {
	recording
	cpu     [2]time.Duration // of the talker and the listener, while it was spoken
	peakKiB [2]int64
}

// measureAll speaks over the paths at the same time, so that all meet the same
// load. Their starts are spread over one frame, so that none waits for another.
func measureAll(ctx context.Context, said []int16, paths ...path) ([]measurement, error) {
	measurements, errs := make([]measurement, len(paths)), make([]error, len(paths))
	start := time.Now()
	var all sync.WaitGroup
	for i, p := range paths {
		if p.microphone != nil {
			start = start.Add(media.FrameTime / time.Duration(len(paths)))
		}
		own := start
		all.Go(func() { measurements[i], errs[i] = p.measure(ctx, said, own) })
	}
	all.Wait()
	return measurements, errors.Join(errs...)
}

func (p path) measure(ctx context.Context, said []int16, start time.Time) (result measurement, err error) {
	const longestDelay = 400 * time.Millisecond
	before, err := p.cpu()
	if err != nil {
		return result, err
	}
	spoken := make(chan error, 1)
	go func() {
		if p.microphone != nil {
			spoken <- speak(ctx, p.microphone, said, start)
		}
		close(spoken)
	}()
	defer context.AfterFunc(ctx, func() { _ = p.speaker.SetReadDeadline(start) })() // which ends the recording
	result.recording, err = record(p.speaker, start, start.Add(media.Duration(int64(len(said)))+longestDelay))
	after, unread := p.cpu()
	if err := errors.Join(err, unread, <-spoken); err != nil {
		return result, err
	}
	for i, proc := range [...]process{p.talker, p.listener} {
		result.cpu[i] = after[i] - before[i]
		if result.peakKiB[i], err = proc.peakKiB(); err != nil {
			return result, err
		}
	}
	return result, nil
}

func (p path) cpu() ([2]time.Duration, error) {
	talker, err := p.talker.cpu()
	listener, unread := p.listener.cpu()
	return [...]time.Duration{talker, listener}, errors.Join(err, unread)
}

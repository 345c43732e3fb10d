package main

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"mcpttd/media"
)

// A path carries speech from one FIFO to another. Whose it is makes no
// difference to how it is measured.
type path struct {
	talker, listener process
	// A path that shares its talker with another has no microphone.
	microphone, speaker *os.File
}

// A passage is one speaking of the script over a path.
type passage struct {
	recording
	cpu     [2]time.Duration // of the talker and the listener, while it was spoken
	peakKiB [2]int64
}

// carryAll speaks over the paths at the same time, so that all meet the same
// load. Those with a microphone are evenly out of step, so that none waits for another.
func carryAll(ctx context.Context, said []int16, paths ...path) ([]passage, error) {
	passages, errs := make([]passage, len(paths)), make([]error, len(paths))
	start := time.Now()
	var all sync.WaitGroup
	for i, p := range paths {
		if p.microphone != nil {
			start = start.Add(media.FrameTime / time.Duration(len(paths)))
		}
		own := start
		all.Go(func() { passages[i], errs[i] = p.carry(ctx, said, own) })
	}
	all.Wait()
	return passages, errors.Join(errs...)
}

func (p path) carry(ctx context.Context, said []int16, start time.Time) (result passage, err error) {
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

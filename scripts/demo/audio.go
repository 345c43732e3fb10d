package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"mcpttd/hal/audio"
	"mcpttd/internal/testrig/likeness"
)

// checkAudio saves what each radio played. It must hold what the others said, and not the radio's own speech.
func (c *crew) checkAudio(out io.Writer) (err error) {
	fmt.Fprintf(out, "\nWhat each speaker played, and its likeness to what was said (1.00 is a copy):\n\n")
	for _, listener := range c.members() {
		played, failure := listener.Played()
		file := filepath.Join(c.output, listener.Name+"-heard.wav")
		var wav bytes.Buffer
		if failure := errors.Join(failure, audio.WriteWAV(&wav, played), os.WriteFile(file, wav.Bytes(), 0o644)); failure != nil {
			return failure
		}
		fmt.Fprintf(out, "  %-*s %4.1f s", len(c.output)+len("/alice-heard.wav"), file, float64(len(played))/audio.SampleRate)
		for _, talker := range c.members() {
			if talker.speech == nil {
				continue
			}
			score := likeness.Score(talker.speech, played)
			if talker != listener {
				fmt.Fprintf(out, "   %s %.2f", talker.Name, score)
			}
			if heard := score > likeness.Threshold; heard == (talker == listener) {
				err = errors.Join(err, fmt.Errorf("what %s played matches what %s said by %.2f", listener.Name, talker.Name, score))
			}
		}
		fmt.Fprintln(out)
	}
	if err == nil {
		fmt.Fprintf(out, "\nEveryone heard the others, and nobody was talked over. To listen:\n\n  aplay %s\n\n",
			filepath.Join(c.output, "cy-heard.wav"))
	}
	return err
}

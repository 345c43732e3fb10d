package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

func pttCommand() *cobra.Command {
	return parent("ptt", "Press and release PTT, the push-to-talk button",
		bare("press", api.PTTPress, "Hold PTT down until `ptt release`"),
		bare("release", api.PTTRelease, "Release PTT"),
		&cobra.Command{
			Use: "hold", Short: "Hold PTT down until this command ends, and show the events",
			Example: "  timeout 5 mcpttctl ptt hold",
			Args:    argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions, RunE: hold,
		},
		bare("withdraw", api.PTTWithdraw, "Leave the queue of users who wait to talk"),
		bare("position", api.PTTPosition, "Ask for your place in the queue to talk; status and events show it"),
	)
}

// untilInterrupted is for a command whose normal end is Ctrl-C.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
}

func hold(cmd *cobra.Command, _ []string) error {
	ctx, stop := untilInterrupted(cmd)
	defer stop()
	events, err := radio(cmd).Events(ctx)
	if err != nil {
		return err
	}
	if err := radio(cmd).Hold(ctx); err != nil {
		return err
	}
	return follow(ctx, events, eventPrinter(ctx, cmd))
}

func sayCommand() *cobra.Command {
	return &cobra.Command{
		Use: "say FILE.wav", Short: "Send a WAV file in place of the microphone",
		Long: "Press PTT, send a WAV file and release. It returns when the file has been sent,\n" +
			"and fails if the floor was refused. The file may have any rate, channel\n" +
			"count and sample format, and last up to 4 minutes; - is standard input. Of\n" +
			"several channels, the one that has the sound is sent. It warns first if the\n" +
			"talk-time limit, 30 s by default, will cut the file off.",
		Example: "  espeak-ng --stdout 'Radio check' | mcpttctl say -",
		Args:    argCount(1, 1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return []string{"wav", "WAV"}, cobra.ShellCompDirectiveFilterFileExt
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			in, name, word := cmd.InOrStdin(), "standard input", "FILE"
			if args[0] != "-" {
				f, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer f.Close()
				in, name, word = f, args[0], printable.ShellWord(args[0])
			}
			clip, err := audio.ReadWAV(in)
			if err != nil { // it may name a command that converts FILE
				return fmt.Errorf("%s: %s", name, strings.Replace(err.Error(), "FILE", word, 1))
			}
			warnOfTalkLimit(cmd, name, time.Duration(len(clip))*time.Second/audio.SampleRate)
			// A serious warning says why a clip that was sent may not have been heard.
			defer printWarnings(cmd, func(w api.Warning) bool { return w.Severity == api.Serious })
			return radio(cmd).Say(cmd.Context(), clip)
		},
	}
}

// printWarnings prints those of the radio's warnings that concern a command.
func printWarnings(cmd *cobra.Command, concerns func(api.Warning) bool) {
	status, _ := radio(cmd).Status(cmd.Context()) // the command has reported a radio that does not answer
	for _, w := range status.Health {
		if concerns(w) {
			cmd.PrintErrf("%s: warning: %s\n", cmd.Root().Name(), printable.Line(w.String()))
		}
	}
}

// warnOfTalkLimit warns if a clip will be cut off. Say reports a radio that does not answer or refuses it.
func warnOfTalkLimit(cmd *cobra.Command, name string, length time.Duration) {
	status, _ := radio(cmd).Status(cmd.Context())
	limit := time.Duration(status.TalkLimitMS) * time.Millisecond
	noFloor := slices.ContainsFunc(status.Private, func(p api.PrivateStatus) bool { return p.Duplex && p.State == api.PrivateInCall })
	if limit > 0 && length > limit && length <= api.MaxSpeech && !noFloor {
		cmd.PrintErrf("%s: warning: %s lasts %v, and the talk-time limit will cut it off after %v; split it, or raise timers.floor.t206\n",
			cmd.Root().Name(), printable.Line(name), length.Round(time.Millisecond), limit)
	}
}

// parsePercent refuses a sign, since +10 would look like a step up.
func parsePercent(text string) (int, error) {
	percent, err := strconv.ParseUint(strings.TrimSuffix(text, "%"), 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a volume; give a percentage from 0 to 200", text)
	}
	return int(percent), nil
}

func volumeCommand() *cobra.Command {
	return &cobra.Command{
		Use: "volume [PERCENT]", Short: "Show the speaker's volume, or set it from 0 to 200 percent",
		Args: argCount(0, 1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				status, err := radio(cmd).Status(cmd.Context())
				if err == nil {
					_, err = fmt.Fprintln(cmd.OutOrStdout(), status.Audio.Volume)
				}
				return err
			}
			percent, err := parsePercent(args[0])
			if err != nil {
				return err
			}
			return radio(cmd).Do(cmd.Context(), api.Command{Action: api.Volume, Percent: &percent})
		},
	}
}

func replayCommand() *cobra.Command {
	return &cobra.Command{
		Use: "replay [COUNT]", Short: "Play the last talk burst again, or the last COUNT",
		Args: argCount(0, 1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			count := 1
			if len(args) == 1 {
				count, err = strconv.Atoi(args[0])
			}
			if err != nil || count < 1 {
				return errors.New("COUNT is a number of talk bursts, 1 or more")
			}
			return radio(cmd).Do(cmd.Context(), api.Command{Action: api.Replay, Count: count})
		},
	}
}

// Package simcmd is `mcpttctl sim`.
package simcmd

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mcpttd/internal/tools/sim"
	"mcpttd/internal/tools/sim/scenario"
	"mcpttd/internal/tools/sim/trial"
	"mcpttd/media"
	"mcpttd/media/codec"
)

const (
	maxScenario   = 1 << 20 // bytes
	progressEvery = 2 * time.Second
)

// scenarioFlags are the flags that apply to a scenario file. The others describe a trial.
var scenarioFlags = []string{"seed", "set", "dialect", "pcap", "json", "trace", "socket"}

type options struct {
	trial.Plan
	dialect, pcap        string
	compare, json, trace bool
}

// Command returns the command.
func Command() *cobra.Command {
	o := &options{Plan: trial.Default()}
	cmd := &cobra.Command{
		Use:   "sim [SCENARIO-FILE]",
		Short: "Simulate radios on a bad link",
		Long: `Run the daemon's own core and message codecs on a virtual clock and network.
Nothing is sent, and a run repeats exactly from its seed.

With no file, users talk one after another, and the command reports how long they
waited for the floor and how much speech was lost.
With a file, it runs that scenario and fails at the first line that does not hold.`,
		Example: `  mcpttctl sim --loss 20% --compare
  mcpttctl sim --radios 4 --duration 40s --loss 10% --pcap run.pcap && mcpttctl report run.pcap -o run.html
  mcpttctl sim --trace scenario.txt`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args) },
	}
	o.bind(cmd.Flags())
	cmd.MarkFlagsMutuallyExclusive("compare", "plain")
	return cmd
}

func (o *options) bind(f *pflag.FlagSet) {
	f.SortFlags = false
	f.Uint64Var(&o.Seed, "seed", o.Seed, "seed of the random numbers")
	f.DurationVar(&o.Duration, "duration", o.Duration, "simulated time")
	f.IntVar(&o.Radios, "radios", o.Radios, "how many radios in all")
	f.IntVar(&o.Groups, "groups", o.Groups, "how many groups the radios are divided among")
	f.StringVar(&o.dialect, "dialect", "published", "the dialect of call control: published or draft")
	f.StringArrayVar(&o.Settings, "set", nil, "a `SETTING=VALUE` for every radio, such as timers.floor.t201=60ms")
	f.Var((*share)(&o.Plain), "plain", "radios that follow the standard strictly (link.remedies off)")
	f.BoolVar(&o.compare, "compare", false, "run again with --plain 100%, and show both results")
	f.Var((*span)(&o.Talk), "over", "how long a talk burst lasts")
	f.Var((*span)(&o.Pause), "pause", "the pause between talk bursts")
	f.Var((*share)(&o.Contention), "contention", "talk bursts that start with two users pressing PTT within 100 ms")
	f.Var((*share)(&o.Loss), "loss", "packets lost, for each receiver on its own")
	f.Float64Var(&o.Burst, "burst", 1, "mean number of packets lost in a row")
	f.DurationVar(&o.Delay, "delay", o.Delay, "delay of every packet")
	f.DurationVar(&o.Jitter, "jitter", 0, "the most delay added at random")
	f.Var((*share)(&o.Duplicate), "duplicate", "packets that arrive twice")
	f.Var((*share)(&o.Reorder), "reorder", "packets held back by up to 60 ms")
	f.Var((*share)(&o.OneWay), "one-way", "pairs of radios in which one does not hear the other")
	f.Var((*share)(&o.Hidden), "hidden", "pairs of radios in which neither hears the other")
	f.IntVar(&o.Partitions, "partitions", 0, "how many times a group splits, and heals with a talker on each side")
	f.IntVar(&o.Restarts, "restarts", 0, "how many times a radio is switched on during a talk burst")
	f.DurationVar(&o.ClockOffset, "clock-offset", 0, "the most that each radio's date is wrong by")
	f.StringVar(&o.pcap, "pcap", "", "write what is sent, with synthetic speech, to a capture `FILE`")
	f.BoolVar(&o.trace, "trace", false, "print a scenario's messages and events")
	f.BoolVar(&o.json, "json", false, "print the result as JSON")
}

func (o *options) run(cmd *cobra.Command, args []string) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if len(args) > 0 && !slices.Contains(scenarioFlags, f.Name) {
			err = fmt.Errorf("--%s does not apply to a scenario file, which describes its own radios and link", f.Name)
		} else if len(args) == 0 && f.Name == "trace" {
			err = errors.New("--trace needs a scenario file; use --pcap to look into a trial")
		}
	})
	if err != nil {
		return err
	}
	o.Settings = slices.Insert(o.Settings, 0, "link.dialect="+o.dialect)
	work := func() error { return o.runTrial(cmd) }
	if len(args) > 0 {
		text, err := readScenario(args[0])
		if err != nil {
			return err
		}
		work = func() error { return o.runScenario(cmd, args[0], text) }
	}
	if o.pcap == "" {
		return work()
	}
	return o.recorded(work)
}

func (o *options) recorded(work func() error) error {
	if codec.Available(media.AMRWB) != nil {
		o.Settings = slices.Insert(o.Settings, 0, "audio.codec=opus")
	}
	file, err := os.Create(o.pcap)
	if err != nil {
		return err
	}
	buffer := bufio.NewWriter(file)
	recording, err := sim.NewRecording(buffer)
	if err == nil {
		o.Sent = recording.Add
		err = errors.Join(work(), recording.Close())
	}
	return errors.Join(err, buffer.Flush(), file.Close())
}

func readScenario(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxScenario+1))
	if err == nil && len(text) > maxScenario {
		err = fmt.Errorf("%s is over %d bytes, too long for a scenario", path, maxScenario)
	}
	return string(text), err
}

func (o *options) runScenario(cmd *cobra.Command, path, text string) error {
	run := scenario.Options{Seed: o.Seed, Settings: o.Settings, Sent: o.Sent}
	if o.trace {
		run.Trace = cmd.OutOrStdout()
	}
	result, err := scenario.Run(text, run)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if o.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
			Checks    int     `json:"checks"`
			Datagrams int     `json:"datagrams"`
			Seconds   float64 `json:"simulated_seconds"`
		}{result.Expectations, result.Datagrams, result.Elapsed.Seconds()})
	}
	hold := "checks hold"
	if result.Expectations == 1 {
		hold = "check holds"
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%d %s, over %v and %d signalling datagrams\n",
		result.Expectations, hold, result.Elapsed, result.Datagrams)
	return err
}

// outcome is a trial's result, and the plain standard's if that was asked for.
type outcome struct {
	trial.Result
	Plain *trial.Result `json:"plain_standard,omitempty"`
}

func (o *options) runTrial(cmd *cobra.Command) (err error) {
	plan, shown := o.Plan, time.Now()
	plan.Progress = func(done time.Duration) {
		if time.Since(shown) >= progressEvery {
			shown = time.Now()
			fmt.Fprintf(cmd.ErrOrStderr(), "simulated %v of %v\n", done, plan.Duration)
		}
	}
	var out outcome
	if out.Result, err = trial.Run(cmd.Context(), plan); err != nil {
		return err
	}
	if o.compare {
		plan.Plain, plan.Sent, out.Plain = 1, nil, &trial.Result{}
		if *out.Plain, err = trial.Run(cmd.Context(), plan); err != nil {
			return err
		}
	}
	if o.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(out)
	}
	return writeTable(cmd.OutOrStdout(), o.Plan, out)
}

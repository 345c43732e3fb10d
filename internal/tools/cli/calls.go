package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
)

// bare makes a command for an action without arguments.
func bare(name string, action api.Action, short string) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: short, Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return radio(cmd).Do(cmd.Context(), api.Command{Action: action})
		},
	}
}

// onGroup makes a command for an action on a group.
func onGroup(name string, action api.Action, short string) *cobra.Command {
	return &cobra.Command{
		Use: name + " [GROUP]", Short: short, Args: argCount(0, 1), ValidArgsFunction: argument(0, groupNames),
		Long: short + ".\n\nGROUP is a name or an ID; the default is the selected group.",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 && args[0] == "" {
				return errEmptyName
			}
			return radio(cmd).Do(cmd.Context(), api.Command{Action: action, Group: optional(args, 0)})
		},
	}
}

// errEmptyName keeps a script's unset variable from standing for the selected group.
var errEmptyName = errors.New("the name is empty; give one, or leave it out to address the selected group")

func groupCommand() *cobra.Command {
	return parent("group", "Make, join and leave group calls",
		onGroup("call", api.GroupCall, "Start or join a group's call"),
		onGroup("leave", api.GroupLeave, "Leave a group's call, and stop listening until you rejoin"),
		onGroup("accept", api.GroupAccept, "Accept a group call that rings"),
		onGroup("reject", api.GroupReject, "Reject a group call that rings"),
		onGroup("select", api.GroupSelect, "Choose the group that PTT talks to"),
		bare("next", api.GroupNext, "Select the next group"),
		bare("previous", api.GroupPrevious, "Select the previous group"),
		onGroup("emergency", api.GroupEmergency, "Start an emergency call, or make the running call one"),
		onGroup("peril", api.GroupPeril, "Start an imminent peril call, or make the running call one"),
		onGroup("normal", api.GroupNormal, "Make the running call a basic one again"),
		onGroup("broadcast", api.GroupBroadcast, "Start a broadcast, in which only you talk"),
		onGroup("mute", api.GroupMute, "Stop playing a group on the speaker"),
		onGroup("unmute", api.GroupUnmute, "Hear a group again"),
		onGroup("affiliate", api.GroupAffiliate, "Receive a group's calls from the server"),
		onGroup("deaffiliate", api.GroupDeaffiliate, "Stop receiving a group's calls from the server"),
		&cobra.Command{
			Use: "volume PERCENT [GROUP]", Short: "Set a group's volume, from 0 to 200 percent",
			Args: argCount(1, 2), ValidArgsFunction: argument(1, groupNames),
			RunE: func(cmd *cobra.Command, args []string) error {
				percent, err := parsePercent(args[0])
				if err != nil {
					return err
				}
				return radio(cmd).Do(cmd.Context(), api.Command{Action: api.GroupVolume, Percent: &percent, Group: optional(args, 1)})
			},
		},
	)
}

func alertCommand() *cobra.Command {
	return parent("alert", "Raise and cancel an emergency alert",
		onGroup("raise", api.AlertRaise, "Tell a group that you need help, until you cancel"),
		alertCancelCommand(),
		bare("silence", api.AlertSilence, "Stop the siren of another user's alert"),
	)
}

func alertCancelCommand() *cobra.Command {
	cmd := onGroup("cancel", api.AlertCancel, "Cancel your alert, or that of a user whose radio is lost")
	cmd.Long = "Cancel your alert in GROUP, a name or an ID, or else in every group.\n\n" +
		"With --user, cancel the alert that a server keeps for another user. That needs the right\n" +
		"cancel-alert, or the server's own socket. A radio that still has its alert raises it again."
	user := cmd.Flags().String("user", "", "cancel the alert of this `USER`")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("user", completion(userNames)))
	cancelOwn := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case !cmd.Flags().Changed("user"):
			return cancelOwn(cmd, args)
		case *user == "":
			return errEmptyUser
		case slices.Contains(args, ""):
			return errEmptyName
		}
		return doAndWait(cmd, api.Command{Action: api.AlertCancel, Group: optional(args, 0), User: *user}, cancelOutcome)
	}
	return cmd
}

func networkCommand() *cobra.Command {
	return parent("network", "Choose between the server and direct mode", &cobra.Command{
		Use: "mode auto|network|direct", Short: "Use both services, the server alone, or direct mode alone",
		Long: "Use both services (auto), the server alone (network), or direct mode alone (direct).\n" +
			"The choice outlasts a restart, and `mcpttctl status` shows it.",
		Args: argCount(1, 1), ValidArgs: []string{string(api.ModeAuto), string(api.ModeNetwork), string(api.ModeDirect)},
		RunE: func(cmd *cobra.Command, args []string) error {
			return radio(cmd).Do(cmd.Context(), api.Command{Action: api.NetworkMode, Mode: api.Mode(strings.ToLower(args[0]))})
		},
	})
}

func eraseKeys(cmd *cobra.Command) error {
	err := radio(cmd).Do(cmd.Context(), api.Command{Action: api.KeysErase})
	if err == nil {
		fmt.Fprintln(cmd.OutOrStdout(), "erased the radio's keys")
		printWarnings(cmd, func(w api.Warning) bool { return w.Code == api.WarnOverlay })
	}
	return err
}

package cli

import (
	"errors"
	"math"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
)

// errEmptyUser keeps a script's unset variable from standing for this radio's own user.
var errEmptyUser = errors.New("the user's name is empty; give one, or leave the flag out")

func privateCommand() *cobra.Command {
	return parent("private", "Make and take calls with one user",
		privateCallCommand(),
		privateRequestCommand(),
		bare("accept", api.PrivateAccept, "Answer the private call that rings"),
		bare("reject", api.PrivateReject, "Reject the private call that rings"),
		bare("hangup", api.PrivateHangUp, "End or cancel the private call, or ambient listening"),
		bare("emergency", api.PrivateEmergency, "Make the private call an emergency"),
		bare("normal", api.PrivateNormal, "End the private call's emergency"),
	)
}

func privateCallCommand() *cobra.Command {
	request := api.Command{Action: api.PrivateCall}
	cmd := &cobra.Command{
		Use: "call USER [USER...]", Short: "Call one user, or the first of several to answer",
		Long: "Call one user. USER is a contact's name, an ID, or the name in the ID of a user\n" +
			"whom `mcpttctl peers` lists, such as bob for sip:bob@example.org.\n" +
			"The other radio answers by itself unless it is set to ring, or --manual is given.\n\n" +
			"Through a server, USER may be any user's name or an alias. Several all ring, and the\n" +
			"first to answer gets the call. The command waits until the call rings or starts, and\n" +
			"exits with status 1 if it is refused.",
		Example: "  mcpttctl private call bob\n  mcpttctl private call sip:cy@example.org --manual --no-floor\n" +
			"  mcpttctl private call bob cy medic",
		Args: argCount(1, math.MaxInt), ValidArgsFunction: completion(userNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			request.User, request.Users = args[0], args[1:]
			return doAndWait(cmd, request, callOutcome(""))
		},
	}
	cmd.Flags().BoolVar(&request.Manual, "manual", false, "ring until the user accepts")
	cmd.Flags().BoolVar(&request.Emergency, "emergency", false, "make it an emergency call")
	cmd.Flags().BoolVar(&request.NoFloor, "no-floor", false, "talk both ways at once, without floor control")
	cmd.Flags().BoolVar(&request.Force, "force", false, "have the radio answer even if it is set to ring (through a server)")
	cmd.Flags().BoolVar(&request.ToAlias, "alias", false, "say that USER is an alias, for a server that must be told")
	return cmd
}

func privateRequestCommand() *cobra.Command {
	request := api.Command{Action: api.PrivateRequest}
	cmd := &cobra.Command{
		Use: "request USER", Short: "Have a user's radio place a call, to this one by default",
		Long: "Have a user's radio place a private call, to this radio or to another user.\n" +
			"It needs a server, and the right remote-call in its roster.",
		Example: "  mcpttctl private request bob\n  mcpttctl private request bob --to cy",
		Args:    argCount(1, 1), ValidArgsFunction: argument(0, userNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("to") && request.To == "" {
				return errEmptyUser
			}
			request.User = args[0]
			return doAndWait(cmd, request, requestOutcome)
		},
	}
	cmd.Flags().StringVar(&request.To, "to", "", "the `USER` whom that radio is to call")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("to", completion(userNames)))
	return cmd
}

func ambientCommand() *cobra.Command {
	member := func(name string, action api.Action, role api.AmbientRole, short, needs string) *cobra.Command {
		return &cobra.Command{
			Use: name + " USER", Short: short, Args: argCount(1, 1), ValidArgsFunction: argument(0, userNames),
			Long: short + ", until `mcpttctl private hangup` or a time limit.\n" +
				"It needs a server, and the right ambient-listening in its roster.\n" + needs,
			RunE: func(cmd *cobra.Command, args []string) error {
				return doAndWait(cmd, api.Command{Action: action, User: args[0]}, callOutcome(role))
			},
		}
	}
	return parent("ambient", "Hear what another radio's microphone hears, or let it hear yours",
		member("listen", api.AmbientListen, api.AmbientListening, "Listen to a user's microphone",
			"That radio must name you in network.ambient_listeners. It logs every attempt, as does the server."),
		member("send", api.AmbientSend, api.AmbientListenedTo, "Let a user listen to your microphone",
			"Your radio makes no sound and lights no lamp meanwhile. A press of PTT or another call ends it."),
	)
}

package cli

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

func textCommand() *cobra.Command {
	return parent("text", "Send and read short texts",
		textSendCommand(),
		textListCommand(),
		bare("read", api.TextRead, "Mark the received texts as read, and tell the senders who asked"),
	)
}

func textSendCommand() *cobra.Command {
	var request api.TextRequest
	cmd := &cobra.Command{
		Use: "send TEXT...", Short: "Send a text to the selected group, another group or a user",
		Example: "  mcpttctl text send 'Meet at the north gate'\n  mcpttctl text send --to bob --position 'I am here'",
		Args:    argCount(1, math.MaxInt), ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	cmd.Flags().StringVar(&request.To, "to", "", "send to one `USER`, a contact's name or an ID")
	cmd.Flags().StringVar(&request.Group, "group", "", "send to this `GROUP` and not to the selected one")
	cmd.Flags().BoolVar(&request.Position, "position", false, "attach this radio's position")
	cmd.MarkFlagsMutuallyExclusive("to", "group")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("to", completion(userNames)))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("group", completion(groupNames)))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if (cmd.Flags().Changed("to") || cmd.Flags().Changed("group")) && request.To+request.Group == "" {
			return errEmptyName
		}
		request.Text = strings.Join(args, " ")
		var sent api.Text
		err := throughServer(cmd, textWait, func() (err error) {
			sent, err = radio(cmd).SendText(cmd.Context(), request)
			return err
		}, textOutcome(&sent))
		if err != nil && !errors.Is(err, errNoOutcome) {
			return err
		}
		if !*asJSON {
			return nil
		}
		return printable.WriteJSON(cmd.OutOrStdout(), sent)
	}
	return cmd
}

func textListCommand() *cobra.Command {
	return report("list", "List the texts that the radio keeps", (*client.Client).Texts,
		func(p *page, texts []api.Text) {
			p.table("No texts.", len(texts), "TIME", "FROM", "TO", "STATE", "TEXT")
			for _, t := range texts {
				p.row(t.Time.Local().Format(time.DateTime), p.User(t.From), p.Recipient(t),
					words(p.Progress(t), phrase.When(t.Protected, "protected")), t.Text+phrase.At(t.Position))
			}
		})
}

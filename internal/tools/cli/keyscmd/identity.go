package keyscmd

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/media/keys"
)

func newKMSCommand() *cobra.Command {
	var periodText string
	cmd := &cobra.Command{
		Use:   "new-kms FILE URI",
		Short: "Create an offline key management server, for private calls and protected floor control",
		Long: "Create an offline key management server (KMS). URI is its name and is never contacted.\n" +
			"Whoever holds FILE can open or forge any private call of its users: keep it off radios and servers.",
		Example: "  mcpttctl keys new-kms team.kms kms.example.org",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			period, err := parseSpan("period", periodText)
			if err != nil {
				return err
			}
			kms, err := keys.NewKMS(args[1], period, rand.Reader)
			if err != nil {
				return err
			}
			return save(cmd, keys.Create, args[0], kms)
		},
	}
	cmd.Flags().StringVar(&periodText, "period", "30d", "`SPAN` for which each of a user's keys lasts")
	return cmd
}

func issueCommand() *cobra.Command {
	var fromText string
	var periods int
	cmd := &cobra.Command{
		Use:   "issue KMS-FILE USER FILE",
		Short: "Write a new identity key file with a user's or a server's keys for a range of periods",
		Long: "Write a new identity key file with a user's keys for a range of periods.\n" +
			"For a server's server.identity, USER is sip:mcptt@ and its domain. Its keys must come from the\n" +
			"radios' KMS and last as long as theirs. They protect floor control, and open no voice.",
		Example: "  mcpttctl keys issue team.kms sip:alice@example.org alice.keys\n" +
			"  mcpttctl keys issue team.kms sip:mcptt@example.org server.keys",
		Args: cobra.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) error {
			from, err := parseTime("from", fromText, time.Now())
			if err != nil {
				return err
			}
			kms, err := keys.Load[*keys.KMS](args[0])
			if err != nil {
				return err
			}
			id, err := kms.Issue(args[1], kms.Domain.PeriodAt(from), periods, rand.Reader)
			if err != nil {
				return err
			}
			// One check shows that the KMS file's secrets still match its public keys.
			sample := keys.Identity{User: id.User, Domain: id.Domain, Keys: id.Keys[:1]}
			if err := sample.Verify(); err != nil {
				return fmt.Errorf("%s is damaged: %w", args[0], err)
			}
			return save(cmd, keys.Create, args[2], id)
		},
	}
	cmd.Flags().StringVar(&fromText, "from", "now", "a `TIME` in the first period")
	cmd.Flags().IntVar(&periods, "periods", 13, "how many periods to issue keys for")
	return cmd
}

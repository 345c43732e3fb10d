package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/charmbracelet/x/term"
	"github.com/spf13/cobra"

	"mcpttd/internal/control/client"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/web"
)

func webCommand() *cobra.Command {
	var o web.Options
	cmd := &cobra.Command{
		Use: "web", Short: "Serve a front panel for a phone, or a server's dispatch board",
		Long: "Serve one web page until interrupted: a radio's front panel, laid out for a phone, or a\n" +
			"server's dispatch board. It prints a link with a secret token, and in a terminal the\n" +
			"link's QR code. Sound stays at the radio. PTT is released if the page closes, is hidden\n" +
			"or goes silent.",
		Example: "  mcpttctl web --listen 10.0.0.2:8780\n  mcpttctl --socket server.sock web",
		Args:    argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			daemon := radio(cmd)
			server, err := web.Listen(daemon, o)
			if err != nil {
				return err
			}
			fmt.Fprint(cmd.OutOrStdout(), server.Invitation(term.IsTerminal(os.Stdout.Fd())))
			if _, err := daemon.Status(ctx); err != nil && !errors.Is(err, client.ErrServer) {
				cmd.PrintErrln("The page waits:", printable.Line(err.Error()))
			}
			return server.Serve(ctx)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.Address, "listen", web.DefaultAddress, "where to listen, as `ADDRESS:PORT`")
	flags.StringArrayVar(&o.Hosts, "host", nil, "a `NAME` by which browsers reach this machine; repeat it for more")
	flags.StringVar(&o.TokenFile, "token-file", "", "keep the token in this `FILE`, so that the link outlasts a restart")
	flags.StringVar(&o.Cert, "cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	flags.StringVar(&o.Key, "key", "", "the PEM `FILE` with the certificate's key")
	return cmd
}

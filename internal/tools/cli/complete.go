package cli

import (
	"cmp"
	"context"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"mcpttd/internal/config"
	"mcpttd/internal/control/client"
	"mcpttd/internal/tools/phrase"
)

// completionTimeout keeps a radio that hangs from hanging the shell.
const completionTimeout = 3 * time.Second

// A nameLister asks the radio or server for names. Where that fails, there are none.
type nameLister func(context.Context, *client.Client) []string

func groupNames(ctx context.Context, radio *client.Client) (names []string) {
	status, _ := radio.Status(ctx)
	for _, g := range status.Groups {
		names = append(names, g.Name)
	}
	return names
}

func userNames(ctx context.Context, radio *client.Client) (names []string) {
	server, _ := radio.ServerStatus(ctx)
	for _, u := range server.Users {
		names = append(names, config.UserPart(string(u.ID)))
	}
	peers, _ := radio.Peers(ctx)
	for _, p := range peers {
		names = append(names, cmp.Or(p.Name, string(p.User)))
	}
	return names
}

func aliasNames(ctx context.Context, radio *client.Client) (names []string) {
	status, _ := radio.Status(ctx)
	for _, a := range status.Aliases {
		names = append(names, phrase.NewNames(status, nil).Alias(a.ID))
	}
	return names
}

func completion(list nameLister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) (matches []string, _ cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		for _, name := range list(ctx, radio(cmd)) {
			if strings.HasPrefix(name, typed) && !strings.ContainsFunc(name, specialInShell) {
				matches = append(matches, name)
			}
		}
		return matches, cobra.ShellCompDirectiveNoFileComp
	}
}

// specialInShell guards against IDs from the air: completion scripts expand
// the words that they are given.
func specialInShell(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(" @:.+_-", r)
}

// argument completes the argument at one position, and no other.
func argument(position int, list nameLister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) != position {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return completion(list)(cmd, args, typed)
	}
}

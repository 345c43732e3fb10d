package keyscmd

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/spf13/cobra"

	"mcpttd/media/keys"
)

func importCommand() *cobra.Command {
	var from delivery
	cmd := &cobra.Command{
		Use:   "import FILE [SOURCE]",
		Short: "Check group or identity keys that were issued elsewhere, and add them to a key file",
		Long: "Check group or identity keys that were issued elsewhere, and add them to FILE, which is created\n" +
			"if need be. SOURCE, or else standard input, is in the key file format of docs/security.md, or is\n" +
			"the MIKEY-SAKKE I_MESSAGE in which a group management server sent a group key, in binary or base64.",
		Example: "  mcpttctl keys import crew.keys crew.mikey --signer sip:gms@example.org --identity alice.keys",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var data []byte
			source := "standard input"
			if len(args) == 1 || args[1] == "-" {
				data, err = readAll(cmd.InOrStdin(), source)
			} else {
				source = args[1]
				data, err = readFile(source)
			}
			if err != nil {
				return err
			}
			defer clear(data)
			if message := asMessage(data); message != nil {
				return from.importTo(cmd, args[0], message)
			}
			if from != (delivery{}) { // whoever names a signer must not get keys that nobody signed
				return fmt.Errorf("%s is not a MIKEY-SAKKE I_MESSAGE in binary or base64; a key file is imported without flags", source)
			}
			imported, err := parse(data, source)
			if err != nil {
				return err
			}
			return importFile(cmd, args[0], imported)
		},
	}
	from.register(cmd)
	return cmd
}

func importFile(cmd *cobra.Command, path string, imported keys.File) error {
	switch imported := imported.(type) {
	case keys.Group:
		return addTo(cmd, path, imported, mergeGroups)
	case *keys.Identity:
		if err := imported.Verify(); err != nil {
			return err
		}
		return addTo(cmd, path, imported, mergeIdentities)
	}
	return errors.New("only group and identity keys can be imported")
}

func addTo[T keys.File](cmd *cobra.Command, path string, added T, merge func(held, added T) (T, error)) error {
	held, err := keys.Load[T](path)
	if errors.Is(err, fs.ErrNotExist) {
		return save(cmd, keys.Create, path, added)
	}
	if err != nil {
		return err
	}
	merged, err := merge(held, added)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return save(cmd, keys.Replace, path, merged)
}

// mergeGroups lets a key that is already held take new times, but never a new secret.
func mergeGroups(held, added keys.Group) (keys.Group, error) {
	for _, k := range added {
		switch i := slices.IndexFunc(held, func(h keys.GroupKey) bool { return h.ID == k.ID }); {
		case i < 0:
			held = append(held, k)
		case held[i].Equal(k.Key):
			held[i] = k
		default:
			return nil, fmt.Errorf("already holds a different key with the ID %v", k.ID)
		}
	}
	return held, nil
}

func mergeIdentities(held, added *keys.Identity) (*keys.Identity, error) {
	if held.User != added.User || !held.Domain.Equal(added.Domain) {
		return nil, errors.New("holds the keys of another user or another KMS")
	}
	for _, k := range held.Keys {
		if _, ok := added.Key(k.Period); !ok {
			added.Keys = append(added.Keys, k)
		}
	}
	slices.SortFunc(added.Keys, func(a, b keys.UserKey) int { return cmp.Compare(a.Period, b.Period) })
	return added, nil
}

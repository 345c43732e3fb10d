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
	return &cobra.Command{
		Use:   "import FILE [SOURCE]",
		Short: "Check group or identity keys that were issued elsewhere, and add them to a key file",
		Long: "Check group or identity keys that were issued elsewhere, and add them to FILE, which is created\n" +
			"if need be. SOURCE, or else standard input, is in the key file format of docs/security.md.",
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var imported keys.File
			if len(args) == 1 || args[1] == "-" {
				imported, err = parseFrom(cmd.InOrStdin(), "standard input")
			} else {
				imported, err = parseFile(args[1])
			}
			if err != nil {
				return err
			}
			switch imported := imported.(type) {
			case keys.Group:
				return addTo(cmd, args[0], imported, mergeGroups)
			case *keys.Identity:
				if err := imported.Verify(); err != nil {
					return err
				}
				return addTo(cmd, args[0], imported, mergeIdentities)
			}
			return errors.New("only group and identity keys can be imported")
		},
	}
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

package keyscmd

import (
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/media/keys"
)

// lifetime is the flags that say when a new group key is used.
type lifetime struct{ activate, expire string }

func (l *lifetime) register(cmd *cobra.Command, activate string) {
	cmd.Flags().StringVar(&l.activate, "activate", activate, "`TIME` from which radios send with the new key")
	cmd.Flags().StringVar(&l.expire, "expire", "never", "`TIME` at which the new key stops working")
}

func (l *lifetime) newKey(now time.Time) (k keys.GroupKey, err error) {
	if k.Activation, err = parseTime("activate", l.activate, now); err != nil {
		return k, err
	}
	if l.expire != "never" {
		if k.Expiry, err = parseTime("expire", l.expire, now); err != nil {
			return k, err
		}
	}
	if k.Expired(now) {
		return k, fmt.Errorf("--expire %s has already passed", l.expire)
	}
	k.Key, err = keys.Generate(keys.PurposeGroup, rand.Reader)
	return k, err
}

func newGroupCommand() *cobra.Command {
	var life lifetime
	cmd := &cobra.Command{
		Use:   "new-group FILE",
		Short: "Write a new group key file",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := life.newKey(time.Now())
			if err != nil {
				return err
			}
			return save(cmd, keys.Create, args[0], keys.Group{key})
		},
	}
	life.register(cmd, "now")
	return cmd
}

func rotateCommand() *cobra.Command {
	var life lifetime
	var overlapText string
	cmd := &cobra.Command{
		Use:   "rotate FILE",
		Short: "Add the next key to a group key file",
		Long: "Add the next key to a group key file, set the earlier keys to expire, and drop those that have.\n" +
			"Give the file to every radio of the group, and reload each, before the new key is activated.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			now := time.Now()
			overlap, err := parseSpan("overlap", overlapText)
			if err != nil {
				return err
			}
			next, err := life.newKey(now)
			if err != nil {
				return err
			}
			if next.Activation.Unix() < now.Unix() { // it would drop the keys now in use
				return fmt.Errorf("--activate %s has already passed", life.activate)
			}
			group, err := keys.Load[keys.Group](args[0])
			if err != nil {
				return err
			}
			return save(cmd, keys.Replace, args[0], rotate(group, next, overlap, now))
		},
	}
	life.register(cmd, "1d")
	cmd.Flags().StringVar(&overlapText, "overlap", "1d", "`SPAN` after the activation for which earlier keys still work")
	return cmd
}

// rotate makes next the group's last key. Keys that were to come after it are dropped: whoever
// holds the old file holds those too, and they would displace next when their time came.
func rotate(group keys.Group, next keys.GroupKey, overlap time.Duration, now time.Time) keys.Group {
	end := next.Activation.Add(overlap)
	for i, k := range group {
		if !k.Expired(end) {
			group[i].Expiry = end
		}
	}
	return append(slices.DeleteFunc(group, func(k keys.GroupKey) bool {
		return k.Expired(now) || k.Expired(k.Activation) || k.Activation.After(next.Activation)
	}), next)
}

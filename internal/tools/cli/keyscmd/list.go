package keyscmd

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/media/keys"
)

func listCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list FILE...",
		Short: "Show what key files hold, without their secrets",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			var errs []error
			for _, path := range paths {
				content, err := keys.Load[keys.File](path)
				switch {
				case err != nil:
				case asJSON:
					err = json.NewEncoder(cmd.OutOrStdout()).Encode(summarize(path, content, time.Now()))
				default:
					err = summarize(path, content, time.Now()).print(cmd.OutOrStdout())
				}
				errs = append(errs, err)
			}
			return errors.Join(errs...)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each file")
	return cmd
}

// summary is all that may be shown of a key file.
type summary struct {
	File string       `json:"file"`
	Kind string       `json:"kind"`
	User string       `json:"user,omitempty"`
	KMS  *kmsSummary  `json:"kms,omitempty"`
	Keys []keySummary `json:"keys,omitempty"`
}

type kmsSummary struct {
	URI           string `json:"uri"`
	Fingerprint   string `json:"fingerprint"` // of its public keys, to tell apart two of one name
	PeriodSeconds uint32 `json:"period_seconds"`
}

type keySummary struct {
	ID         string    `json:"id"` // the GMK-ID, or the number of the period
	State      keyState  `json:"state"`
	Activation time.Time `json:"activation,omitzero"`
	Expiry     time.Time `json:"expiry,omitzero"`
}

type keyState string

const (
	stateCurrent    keyState = "current"
	statePending    keyState = "pending"
	stateSuperseded keyState = "superseded"
	stateExpired    keyState = "expired"
)

func summarize(path string, content keys.File, now time.Time) summary {
	s := summary{File: path}
	add := func(id string, current bool, activation, expiry time.Time) {
		state := stateSuperseded
		switch {
		case current:
			state = stateCurrent
		case now.Before(activation):
			state = statePending
		case !expiry.IsZero() && !now.Before(expiry):
			state = stateExpired
		}
		s.Keys = append(s.Keys, keySummary{id, state, activation, expiry})
	}
	switch content := content.(type) {
	case keys.Group:
		s.Kind = "group"
		for i, k := range content {
			add(k.ID.String(), i == content.Sending(now), k.Activation, k.Expiry)
		}
	case *keys.Identity:
		kms := content.Domain
		s.Kind, s.User, s.KMS = "identity", content.User, summarizeKMS(kms)
		for _, k := range content.Keys {
			add(strconv.FormatUint(uint64(k.Period), 10), k.Period == kms.PeriodAt(now), kms.Start(k.Period), kms.Start(k.Period+1))
		}
	case *keys.KMS:
		s.Kind, s.KMS = "kms", summarizeKMS(content.Domain)
	}
	return s
}

func summarizeKMS(d keys.Domain) *kmsSummary {
	sum := sha256.Sum256(slices.Concat(d.PubEncKey, d.PubAuthKey))
	return &kmsSummary{d.URI, hex.EncodeToString(sum[:8]), d.PeriodLength}
}

func (s summary) print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s: %s keys", s.File, s.Kind)
	if s.User != "" {
		fmt.Fprint(w, " of ", s.User)
	}
	fmt.Fprintln(w)
	if k := s.KMS; k != nil {
		fmt.Fprintf(w, "  KMS %s, fingerprint %s, period %.6gd\n", k.URI, k.Fingerprint, float64(k.PeriodSeconds)/day.Seconds())
	}
	for _, k := range s.Keys {
		fmt.Fprintf(w, "  %s\t%s\tfrom %s\tuntil %s\n", k.ID, k.State, timeOr(k.Activation, "the start"), timeOr(k.Expiry, "replaced"))
	}
	return w.Flush()
}

func timeOr(t time.Time, unset string) string {
	if t.IsZero() {
		return unset
	}
	return t.Format(time.RFC3339)
}

package keyscmd

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mcpttd/internal/printable"
	"mcpttd/internal/textfile"
	"mcpttd/media/keys"
	"mcpttd/media/mikey"
)

// messageStart is the version and data type that begin a MIKEY-SAKKE I_MESSAGE.
const messageStart = "\x01\x1a"

// delivery is the flags that say how to open a group management server's I_MESSAGE.
type delivery struct {
	signer, identity, group string
	ignoreRevoked           bool
}

func (d *delivery) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.signer, "signer", "", "`ID` of the group management server that must have signed the I_MESSAGE")
	cmd.Flags().StringVar(&d.identity, "identity", "", "identity key `FILE` of the user whom the I_MESSAGE is for")
	cmd.Flags().StringVar(&d.group, "group", "", "refuse the I_MESSAGE if it names groups, and not this `ID`")
	cmd.Flags().BoolVar(&d.ignoreRevoked, "ignore-revoked", false, "take the key even if the I_MESSAGE marks it as revoked")
}

// asMessage returns the I_MESSAGE that data holds, in binary or in base64, or else nil.
func asMessage(data []byte) []byte {
	if bytes.HasPrefix(data, []byte(messageStart)) {
		return data
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil
	}
	digits := bytes.Join(bytes.FieldsFunc(text, textfile.IsSpace), nil)
	defer clear(digits) // it may be a key file
	defer clear(text)
	message, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(digits, "="))
	if err != nil || !bytes.HasPrefix(message, []byte(messageStart)) {
		return nil
	}
	return message
}

// importTo adds the GMK in a message to a group key file.
func (d *delivery) importTo(cmd *cobra.Command, path string, message []byte) error {
	got, err := d.open(message)
	if err != nil {
		return err
	}
	groups := printable.Line(strings.Join(got.Groups, ", "))
	switch {
	case got.Revoked && !d.ignoreRevoked:
		return fmt.Errorf("the message marks key %v as revoked, so stop using it; if your server marks live keys so, use --ignore-revoked", got.Key.ID)
	case d.group != "" && got.Groups != nil && !slices.Contains(got.Groups, d.group):
		return fmt.Errorf("key %v is for %s, not for %s", got.Key.ID, groups, d.group)
	case got.Groups == nil:
		groups = "a group that it does not name"
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s signed key %v for %s\n", d.signer, got.Key.ID, groups)
	return addTo(cmd, path, keys.Group{got.Key}, mergeGroups)
}

func (d *delivery) open(message []byte) (got mikey.GroupDelivery, err error) {
	if d.signer == "" || d.identity == "" {
		return got, errors.New("an I_MESSAGE needs --signer, the ID of the server that made it, and --identity, this radio's identity key file")
	}
	id, err := keys.Load[*keys.Identity](d.identity)
	if err != nil {
		return got, err
	}
	var endpoint mikey.Endpoint
	defer endpoint.Erase()
	if err := endpoint.SetIdentity(id); err != nil {
		return got, err
	}
	switch got, err = endpoint.AcceptGroupKey(message, d.signer); {
	case errors.Is(err, mikey.ErrIdentity):
		return got, fmt.Errorf("the message is not from %s to %s under the KMS %s; check --signer and --identity", d.signer, id.User, id.Domain.URI)
	case errors.Is(err, mikey.ErrNoKey):
		return got, fmt.Errorf("%s has no key for the period in which the message was made; import one, or get a new message", d.identity)
	}
	return got, err
}

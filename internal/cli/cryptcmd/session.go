package cryptcmd

import (
	"encoding/hex"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
)

// derivedKey is `session derive --json`.
type derivedKey struct {
	Key     string           `json:"key"`
	Address identity.Address `json:"address"`
	Peer    identity.Address `json:"peer"`
	Domain  string           `json:"domain,omitempty"` // none under --raw
}

// NewSession returns `hvym session`.
func NewSession(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "session",
		Short:   "Derive a key shared with another address",
		Example: `  hvym session derive --peer "$RELAY"`,
	}
	cmd.AddCommand(newSessionDeriveCommand(a))
	return cmd
}

func newSessionDeriveCommand(a *command.App) *cobra.Command {
	var derived derivedKey
	var raw bool
	cmd := &cobra.Command{
		Use:   "derive --peer ADDRESS",
		Short: "Print the key that you and a peer share",
		Long: `Print, in hex, the 32-byte key that your key and the peer's both derive. It is
a secret, and it is the same every time. By default it is the tunnel key, with
which a client and a relay encrypt messages in Tunnler's protocol.`,
		Example: `  hvym session derive --peer "$RELAY"
  hvym session derive --peer "$RELAY" --domain myapp:v1`,
	}
	command.AddressFlag(cmd, &derived.Peer, "peer", "the other side's address")
	command.ParsedFlag(cmd, &derived.Domain, "domain", "TEXT", identity.TunnelDomain, "a label for the key's purpose; each label gives a different key", command.ParseNonEmpty)
	cmd.Flags().BoolVar(&raw, "raw", false, "print the shared secret itself, not a key derived from it")
	keys := a.KeyFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case derived.Peer.IsZero():
			return command.Usagef("--peer is required: the other side's address (G...)")
		case raw && cmd.Flags().Changed("domain"):
			return command.Usagef("--raw and --domain ask for different keys; give one of them")
		}
		key, err := keys.Load()
		if err != nil {
			return err
		}
		var shared [32]byte
		if raw {
			derived.Domain = ""
			shared, err = key.SharedSecret(derived.Peer)
		} else {
			shared, err = key.DeriveKey(derived.Peer, derived.Domain)
		}
		if err != nil {
			return fmt.Errorf("--peer: %w", err)
		}
		derived.Key, derived.Address = hex.EncodeToString(shared[:]), key.Address()
		return a.PrintValue(derived.Key, derived)
	}
	return cmd
}

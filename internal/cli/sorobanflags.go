package cli

import (
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/stellar/soroban"
)

// sorobanFlags say how a command reaches a Stellar network, and what it may spend there.
type sorobanFlags struct {
	rpc        string
	passphrase string
	maxFee     soroban.Stroops
	yes        bool
}

// add adds --soroban-rpc and --soroban-network, as settings that all commands share.
func (f *sorobanFlags) add(cmd *cobra.Command) {
	// Checked in client, because a parser's error would quote the URL and its API key.
	parsedFlag(cmd, &f.rpc, "soroban-rpc", "URL", "", "the Stellar RPC server to reach contracts through", func(text string) (string, error) { return text, nil })
	parsedFlag(cmd, &f.passphrase, "soroban-network", "NETWORK", "", "the Stellar network: testnet, public or a passphrase", soroban.ParseNetwork)
	useSettings(cmd, "soroban-rpc", "soroban-network")
}

// shownSetting is a setting's value as it may be printed. An RPC server's URL
// can hold an API key anywhere but in its origin.
func shownSetting(name, value string) string {
	if name != "soroban-rpc" || value == "" {
		return value
	}
	u, err := url.Parse(value)
	if err != nil || u.Host == "" {
		return hiddenSecret
	}
	origin := u.Scheme + "://" + u.Host
	if strings.EqualFold(strings.TrimSuffix(value, "/"), origin) {
		return value
	}
	return origin + "/" + hiddenSecret
}

// addMaxFee adds --max-fee, for a command that sends transactions.
func (f *sorobanFlags) addMaxFee(cmd *cobra.Command) {
	fallback := strings.TrimSuffix(soroban.DefaultMaxFee.String(), " XLM")
	parsedFlag(cmd, &f.maxFee, "max-fee", "XLM", fallback, "the most to pay for one call of a contract", soroban.ParseXLM)
	useSettings(cmd, "max-fee")
}

// addYes adds --yes, for a command that uses app.transact. It is never a setting.
func (f *sorobanFlags) addYes(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&f.yes, "yes", "y", false, "pay the fee without asking")
}

// client makes the client that the flags describe. It sends nothing.
func (f *sorobanFlags) client() (*soroban.Client, error) {
	switch {
	case f.rpc == "":
		return nil, withHint(usagef("a contract needs an RPC server"), "add --soroban-rpc URL")
	case f.passphrase == "":
		return nil, withHint(usagef("no Stellar network is named"), "add --soroban-network testnet, public or a passphrase")
	}
	client, err := soroban.New(f.rpc, f.passphrase)
	if err != nil {
		return nil, usagef("--soroban-rpc: %w", err)
	}
	if f.maxFee > 0 {
		client.MaxFee = f.maxFee
	}
	return client, nil
}

// contractFlag adds a flag for a C... address.
func contractFlag(cmd *cobra.Command, target *soroban.Contract, name, usage string) {
	parsedFlag(cmd, target, name, "CONTRACT", "", usage, soroban.ParseContract)
}

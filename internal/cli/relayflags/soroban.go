package relayflags

import (
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// SorobanFlags say how a command reaches a Stellar network, and what it may spend there.
type SorobanFlags struct {
	RPC        string
	passphrase string
	maxFee     soroban.Stroops
	yes        bool
}

// Add adds --soroban-rpc and --soroban-network, as settings that all commands share.
func (f *SorobanFlags) Add(cmd *cobra.Command) {
	// Checked in Client, because a parser's error would quote the URL and its API key.
	command.ParsedFlag(cmd, &f.RPC, "soroban-rpc", "URL", "", "the Stellar RPC server to reach contracts through", func(text string) (string, error) { return text, nil })
	command.ParsedFlag(cmd, &f.passphrase, "soroban-network", "NETWORK", "", "the Stellar network: testnet, public or a passphrase", soroban.ParseNetwork)
	command.UseSettings(cmd, "soroban-rpc", "soroban-network")
}

// ShownSetting is a setting's value as it may be printed. An RPC server's URL
// can hold an API key anywhere but in its origin.
func ShownSetting(name, value string) string {
	if name != "soroban-rpc" || value == "" {
		return value
	}
	u, err := url.Parse(value)
	if err != nil || u.Host == "" {
		return command.HiddenSecret
	}
	origin := u.Scheme + "://" + u.Host
	if strings.EqualFold(strings.TrimSuffix(value, "/"), origin) {
		return value
	}
	return origin + "/" + command.HiddenSecret
}

// AddMaxFee adds --max-fee, for a command that sends transactions.
func (f *SorobanFlags) AddMaxFee(cmd *cobra.Command) {
	fallback := strings.TrimSuffix(soroban.DefaultMaxFee.String(), " XLM")
	command.ParsedFlag(cmd, &f.maxFee, "max-fee", "XLM", fallback, "the highest fee, in XLM, to pay for one call of a contract", soroban.ParseXLM)
	command.UseSettings(cmd, "max-fee")
}

// AddYes adds --yes, for a command that uses Transact. It is never a setting.
func (f *SorobanFlags) AddYes(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&f.yes, "yes", "y", false, "pay the fee without asking")
}

// Client makes the client that the flags describe. It sends nothing.
func (f *SorobanFlags) Client() (*soroban.Client, error) {
	switch {
	case f.RPC == "":
		return nil, command.WithHint(command.Usagef("a contract needs an RPC server"), "add --soroban-rpc URL")
	case f.passphrase == "":
		return nil, command.WithHint(command.Usagef("no Stellar network is named"), "add --soroban-network testnet, public or a passphrase")
	}
	client, err := soroban.New(f.RPC, f.passphrase)
	if err != nil {
		return nil, command.Usagef("--soroban-rpc: %w", err)
	}
	if f.maxFee > 0 {
		client.MaxFee = f.maxFee
	}
	return client, nil
}

// ContractFlag adds a flag for a C... address.
func ContractFlag(cmd *cobra.Command, target *soroban.Contract, name, usage string) {
	command.ParsedFlag(cmd, target, name, "CONTRACT", "", usage, soroban.ParseContract)
}

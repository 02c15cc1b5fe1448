package soroban

import (
	"fmt"
	"strings"

	"github.com/stellar/go-stellar-sdk/amount"

	"heavymeta.art/hvym/internal/text/textin"
)

// Stroops is an amount of lumens, in their smallest unit.
type Stroops int64

const (
	// XLM is one lumen.
	XLM Stroops = amount.One
	// DefaultMaxFee is a new client's MaxFee.
	DefaultMaxFee = XLM

	// inclusionFee is the bid for inclusion in a ledger: ten times the minimum. Only the market rate is charged.
	inclusionFee Stroops = 1000
	// marginPercent is added to a simulated resource fee, as rent moves between ledgers. What is unused is refunded.
	marginPercent = 15
)

// ParseXLM reads a positive number of lumens, such as 0.5.
func ParseXLM(text string) (Stroops, error) {
	if stroops, err := amount.ParseInt64(textin.Value(text)); err == nil && stroops > 0 {
		return Stroops(stroops), nil
	}
	return 0, fmt.Errorf("%q is not an amount of XLM above 0 with at most 7 decimals, such as 0.5", text)
}

// String writes an amount as "0.5 XLM".
func (s Stroops) String() string {
	return strings.TrimSuffix(strings.TrimRight(amount.StringFromInt64(int64(s)), "0"), ".") + " XLM"
}

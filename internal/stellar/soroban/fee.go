package soroban

import (
	"fmt"
	"math/big"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

// Stroops is an amount of lumens, in their smallest unit.
type Stroops int64

const (
	// XLM is one lumen.
	XLM Stroops = 10_000_000
	// DefaultMaxFee is a new client's MaxFee.
	DefaultMaxFee = XLM

	// inclusionFee is the bid for a place in a ledger, ten times the least. Only the going rate is charged.
	inclusionFee Stroops = 1000
	// marginPercent is added to a simulated resource fee, as rent moves between ledgers. What is unused is refunded.
	marginPercent = 15
)

// ParseXLM reads a positive number of lumens, such as 0.5.
func ParseXLM(text string) (Stroops, error) {
	const longest = len("922337203685.4775807")
	// big.Rat alone would also read fractions, other bases and huge exponents.
	if digits := textin.Value(text); len(digits) <= longest && strings.Trim(digits, ".0123456789") == "" {
		if amount, ok := new(big.Rat).SetString(digits); ok {
			amount.Mul(amount, big.NewRat(int64(XLM), 1))
			if amount.Sign() > 0 && amount.IsInt() && amount.Num().IsInt64() {
				return Stroops(amount.Num().Int64()), nil
			}
		}
	}
	return 0, fmt.Errorf("%q is not an amount of XLM above 0 with at most 7 decimals, such as 0.5", text)
}

// String writes an amount as "0.5 XLM".
func (s Stroops) String() string {
	return strings.TrimSuffix(strings.TrimRight(big.NewRat(int64(s), int64(XLM)).FloatString(7), "0"), ".") + " XLM"
}

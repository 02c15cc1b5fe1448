package anytoken

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// pythonMaxDigits is the longest integer that Python's json module reads by default.
const pythonMaxDigits = 4300

// A Draft is what decides whether the Python library hvym-stellar can read a token.
type Draft struct {
	Type      Type
	Claims    []jwt.Claim
	Caveats   []macaroon.Caveat
	EmptyFile bool // a DATA token's file is empty, and not encrypted
}

// PythonObstacles returns each reason why hvym-stellar 0.23.0 cannot read the token, as a clause.
func (d Draft) PythonObstacles() (reasons []string) {
	if d.EmptyFile {
		reasons = append(reasons, "its file is empty")
	}
	for _, claim := range d.Claims {
		if hasLongInteger(claim.Value) {
			reasons = append(reasons, fmt.Sprintf("its claim %.40q has an integer of over %d digits", claim.Name, pythonMaxDigits))
		}
	}
	isAccount := d.Type == Secret && datatoken.IsSharedAccount(d.Caveats)
	values := map[string]string{}
	for _, caveat := range d.Caveats {
		earlier, repeated := values[caveat.Key]
		values[caveat.Key] = caveat.Value
		switch {
		case strings.HasPrefix(caveat.Key, "file_"): // hvym-stellar passes all of these
		case isAccount && (caveat.Key == "token_type" || caveat.Key == "shared_pub"):
		case d.Type == Data, isAccount:
			reasons = append(reasons, fmt.Sprintf("it has no way to name the caveat %.40q for this type of token", caveat.Key))
		case repeated && earlier != caveat.Value:
			reasons = append(reasons, fmt.Sprintf("it takes one value for each caveat, and %.40q has several", caveat.Key))
		}
	}
	return reasons
}

func hasLongInteger(value []byte) bool {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil {
			return false
		}
		if n, ok := token.(json.Number); ok && len(strings.TrimPrefix(string(n), "-")) > pythonMaxDigits && !strings.ContainsAny(string(n), ".eE") {
			return true
		}
	}
}

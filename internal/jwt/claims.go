package jwt

import (
	"encoding/json"
	"math"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/text/strictjson"
)

// lastSecond ends the year 9999, the last that RFC 3339 can write.
const lastSecond = 253402300799

// NumericDate decodes a claim in seconds since 1970, and reports whether it is
// a number. It clamps the result to the years 1970 to 9999, so that no claim
// can overflow or pass for the zero Time.
func NumericDate(value json.RawMessage) (time.Time, bool) {
	seconds, err := strconv.ParseFloat(string(value), 64)
	if err != nil {
		return time.Time{}, false
	}
	whole, fraction := math.Modf(min(max(seconds, 0), lastSecond))
	return time.Unix(int64(whole), int64(fraction*1e9)).UTC(), true
}

// A claimReader reads typed claims and keeps the first error. An absent claim
// reads as the zero value.
type claimReader struct {
	jws *JWS
	err error
}

func (r *claimReader) require(names ...string) {
	for _, name := range names {
		if _, present := r.jws.Claim(name); !present && r.err == nil {
			r.err = reject(ReasonMissingClaim, "the token has no %q claim", name)
		}
	}
}

func (r *claimReader) text(name string) string {
	return readClaim(r, name, "a string", strictjson.String)
}

func (r *claimReader) list(name string) []string {
	return readClaim(r, name, "a list of strings", strictjson.Strings)
}

func (r *claimReader) textOrList(name string) []string {
	return readClaim(r, name, "a string or a list of strings", func(value []byte) ([]string, bool) {
		if text, ok := strictjson.String(value); ok {
			return []string{text}, true
		}
		return strictjson.Strings(value)
	})
}

func (r *claimReader) date(name string) time.Time {
	return readClaim(r, name, "a number of seconds", func(value []byte) (time.Time, bool) {
		return NumericDate(value)
	})
}

func readClaim[T any](r *claimReader, name, kind string, decode func([]byte) (T, bool)) (value T) {
	raw, present := r.jws.Claim(name)
	if !present {
		return value
	}
	value, ok := decode(raw)
	if !ok && r.err == nil {
		r.err = reject(ReasonMalformed, "the token's %q claim is not %s", name, kind)
	}
	return value
}

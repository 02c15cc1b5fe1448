package tokenio

import (
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/jwt"
)

// TokenTime is a time claim as people read it. Both fields are empty if the
// claim is not a number.
type TokenTime struct {
	Date     string `json:"date,omitempty"`
	Relative string `json:"relative,omitempty"`
}

// TokenTimes returns the time claims that the token has, by name.
func TokenTimes(jws *jwt.JWS, now time.Time) map[string]TokenTime {
	times := map[string]TokenTime{}
	for _, name := range []string{"iat", "nbf", "exp"} {
		value, present := jws.Claim(name)
		if at, ok := jwt.NumericDate(value); ok {
			times[name] = newTokenTime(at, now)
		} else if present {
			times[name] = TokenTime{}
		}
	}
	return times
}

func newTokenTime(at, now time.Time) TokenTime {
	return TokenTime{Date: at.Format(time.RFC3339), Relative: relativeSeconds(at.Unix() - now.Unix())}
}

// AddAssertionExpiry derives exp: an assertion has none, and verifiers limit its age.
func AddAssertionExpiry(times map[string]TokenTime, jws *jwt.JWS, now time.Time) {
	value, _ := jws.Claim("iat")
	if issued, ok := jwt.NumericDate(value); ok {
		times["exp"] = newTokenTime(issued.Add(sbo.AssertionLifetime), now)
	}
}

func WriteTokenTimes(out *strings.Builder, times map[string]TokenTime) {
	for _, row := range []struct{ claim, label string }{{"iat", "Issued"}, {"nbf", "Not before"}, {"exp", "Expires"}} {
		switch at, present := times[row.claim]; {
		case at.Date != "":
			WriteTokenField(out, row.label, at.Date+" ("+at.Relative+")")
		case present:
			WriteTokenField(out, row.label, "not a time")
		case row.claim == "exp":
			WriteTokenField(out, row.label, "never")
		}
	}
}

// relativeSeconds words an offset from now, such as "in 58m" or "2d3h ago".
func relativeSeconds(offset int64) string {
	const minute, hour, day, year = 60, 3600, 86400, 365 * 86400
	twoUnits := func(large int64, largeUnit string, small int64, smallUnit string) string {
		if small == 0 {
			return fmt.Sprintf("%d%s", large, largeUnit)
		}
		return fmt.Sprintf("%d%s%d%s", large, largeUnit, small, smallUnit)
	}
	var span string
	switch seconds := max(offset, -offset); {
	case seconds == 0:
		return "now"
	case seconds < minute:
		span = fmt.Sprintf("%ds", seconds)
	case seconds < hour:
		span = fmt.Sprintf("%dm", seconds/minute)
	case seconds < day:
		span = twoUnits(seconds/hour, "h", seconds%hour/minute, "m")
	case seconds < year:
		span = twoUnits(seconds/day, "d", seconds%day/hour, "h")
	default:
		span = twoUnits(seconds/year, "y", seconds%year/day, "d")
	}
	if offset < 0 {
		return span + " ago"
	}
	return "in " + span
}

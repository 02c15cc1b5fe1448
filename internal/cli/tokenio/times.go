package tokenio

import (
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/jwt"
)

// Time is a time claim as people read it. Both fields are empty if the
// claim is not a number.
type Time struct {
	Date     string `json:"date,omitempty"`
	Relative string `json:"relative,omitempty"`
}

// Times returns the time claims that the token has, by name.
func Times(jws *jwt.JWS, now time.Time) map[string]Time {
	times := map[string]Time{}
	for _, name := range []string{"iat", "nbf", "exp"} {
		value, present := jws.Claim(name)
		if at, ok := jwt.NumericDate(value); ok {
			times[name] = newTime(at, now)
		} else if present {
			times[name] = Time{}
		}
	}
	return times
}

func newTime(at, now time.Time) Time {
	return Time{Date: at.Format(time.RFC3339), Relative: relativeSeconds(at.Unix() - now.Unix())}
}

// AddAssertionExpiry adds the time at which an SBO assertion becomes too old, since it has no exp claim.
func AddAssertionExpiry(times map[string]Time, jws *jwt.JWS, now time.Time) {
	value, _ := jws.Claim("iat")
	if issued, ok := jwt.NumericDate(value); ok {
		times["exp"] = newTime(issued.Add(sbo.AssertionLifetime), now)
	}
}

// WriteTimes writes a line for each time claim, and says so if there is no expiry.
func WriteTimes(out *strings.Builder, times map[string]Time) {
	for _, row := range []struct{ claim, label string }{{"iat", "Issued"}, {"nbf", "Not before"}, {"exp", "Expires"}} {
		switch at, present := times[row.claim]; {
		case at.Date != "":
			WriteField(out, row.label, at.Date+" ("+at.Relative+")")
		case present:
			WriteField(out, row.label, "not a time")
		case row.claim == "exp":
			WriteField(out, row.label, "never")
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

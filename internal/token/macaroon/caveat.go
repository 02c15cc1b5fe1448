package macaroon

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/identity"
)

const (
	separator = " = "
	expiryKey = "exp"
	// lastExpiry is the end of the year 9999, the last that RFC 3339 can write.
	lastExpiry = 253402300799
)

// A Caveat is a condition on a token, written "key = value". Any holder can
// append one, so it narrows a token and proves nothing about its sender.
type Caveat struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// String returns the caveat as the token carries it.
func (c Caveat) String() string { return c.Key + separator + c.Value }

// checkWritable refuses a caveat that would be read back as another, or leak a key.
func (c Caveat) checkWritable() error {
	text := c.String()
	switch {
	case identity.ContainsSecret(text):
		return errors.New("a caveat holds a secret key, and anyone can read a token's caveats; leave it out")
	case c.Key == expiryKey:
		return errors.New("the caveat exp is the token's expiry; set an expiry in its place")
	case c.Key == "" || strings.Contains(c.Key, "=") || strings.TrimSpace(c.Key) != c.Key:
		return fmt.Errorf("%.60q cannot name a caveat; use a name with no = and no space around it", c.Key)
	case len(text) > MaxCaveatSize:
		return fmt.Errorf("the caveat %.60q is %d bytes, over the limit of %d; shorten it", c.Key, len(text), MaxCaveatSize)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return fmt.Errorf("the caveat %.60q is not one line of UTF-8 text; remove its control characters", c.Key)
	}
	return nil
}

// readCaveat adds one condition to what the token shows.
func (t *Token) readCaveat(text string) error {
	if len(text) > MaxCaveatSize {
		return reject(ReasonMalformed, "a caveat is %d bytes, over the limit of %d", len(text), MaxCaveatSize)
	}
	key, value, found := strings.Cut(text, separator)
	if !found || !utf8.ValidString(text) {
		return reject(ReasonCaveat, "the caveat %s does not read \"key = value\"; ask the sender for another token", quote(text))
	}
	if key != expiryKey {
		t.Caveats = append(t.Caveats, Caveat{key, value})
		return nil
	}
	seconds, err := strconv.ParseInt(value, 10, 64)
	if err != nil {
		return reject(ReasonMalformed, "the token's exp, %s, is not a whole number of seconds", quote(value))
	}
	// Clamped, since a far date could wrap around or be taken for the zero Time.
	expires := time.Unix(min(max(seconds, 0), lastExpiry), 0).UTC()
	if t.Expires.IsZero() || expires.Before(t.Expires) {
		t.Expires = expires
	}
	return nil
}

// quote makes a token's text fit for an error.
func quote(text string) string {
	if identity.ContainsSecret(text) {
		return "(hidden: it holds a secret key)"
	}
	return fmt.Sprintf("%.80q", text)
}

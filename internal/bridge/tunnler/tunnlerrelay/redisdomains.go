package tunnlerrelay

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
)

const (
	domainKeyPrefix = "hvym_tunnel:domain:"
	maxRedisDomains = 100_000
	maxDomainRecord = 4 << 10
)

// ErrTooManyDomains means that a Redis holds more than ReadDomains takes.
var ErrTooManyDomains = errors.New("it has over 100,000 domains")

// ReadDomains returns the domains in a Tunnler's Redis, and the records that it
// cannot use. It writes nothing.
func ReadDomains(ctx context.Context, db *redis.Client) (claims []domains.Registration, skipped []domains.Skipped, err error) {
	keys := map[string]bool{} // a scan may repeat a key
	scan := db.ScanType(ctx, 0, domainKeyPrefix+"*", 1000, "string").Iterator()
	for key := range scan.Vals(ctx) {
		if keys[key] = true; len(keys) > maxRedisDomains {
			return nil, nil, ErrTooManyDomains
		}
	}
	if err := scan.Err(); err != nil {
		return nil, nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		record, err := db.GetRange(ctx, key, 0, maxDomainRecord-1).Bytes()
		if err != nil {
			return nil, nil, err
		}
		if claim, err := parseDomainRecord(record); err != nil {
			skipped = append(skipped, domains.Skipped{Domain: strings.TrimPrefix(key, domainKeyPrefix), Reason: err.Error()})
		} else {
			claims = append(claims, claim)
		}
	}
	return claims, skipped, nil
}

func parseDomainRecord(raw []byte) (claim domains.Registration, err error) {
	var record struct {
		Domain   string           `json:"domain"`
		Owner    identity.Address `json:"stellar_address"`
		Status   string           `json:"status"`
		Method   string           `json:"verification_method"`
		Token    string           `json:"verification_token"`
		Created  time.Time        `json:"created_at"`
		Verified time.Time        `json:"verified_at"`
	}
	if err := json.Unmarshal(raw, &record); err != nil {
		return claim, fmt.Errorf("its record is damaged: %w", err)
	}
	if record.Owner.IsZero() || len(record.Token) > 128 || strings.ContainsFunc(record.Token, func(r rune) bool { return r < '-' || r > 'z' }) {
		return claim, errors.New("its record has no address, or a damaged token")
	}
	for _, at := range []time.Time{record.Created, record.Verified} {
		if year := at.UTC().Year(); at != (time.Time{}) && (year < 1970 || year > 9999) {
			return claim, fmt.Errorf("its record has a date in the year %d", year)
		}
	}
	claim = domains.Registration{Owner: record.Owner, Token: cmp.Or(record.Token, rand.Text()), Created: cmp.Or(record.Created, time.Now()).UTC()}
	switch record.Status {
	case domainVerified:
		claim.Verified = cmp.Or(record.Verified, claim.Created).UTC()
	case domainPending, "":
	default:
		return claim, fmt.Errorf("its status is %q", record.Status)
	}
	if claim.Domain, err = domains.Parse(record.Domain); err == nil {
		claim.Method, err = domains.ParseMethod(cmp.Or(record.Method, domains.CNAME))
	}
	return claim, err
}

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
	"github.com/redis/go-redis/v9/logging"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
)

const (
	domainKeyPrefix = "hvym_tunnel:domain:"
	maxRedisDomains = 100_000
	maxDomainRecord = 4 << 10
	redisReadLimit  = 5 * time.Minute
)

var (
	// ErrTooManyDomains means that a Redis holds more than ReadDomains takes.
	ErrTooManyDomains = errors.New("it has over 100,000 domains")
	// ErrNoDomains means that a Redis database holds nothing that Tunnler wrote about domains.
	ErrNoDomains = errors.New("no Tunnler domains")
)

// Redis is the database of a Python Tunnler.
type Redis struct{ options *redis.Options }

// ParseRedisURL reads a redis:// or rediss:// URL. Its error quotes nothing, since the URL may hold a password.
func ParseRedisURL(url string) (Redis, error) {
	options, err := redis.ParseURL(url)
	if err != nil {
		return Redis{}, errors.New("not a Redis URL")
	}
	options.ContextTimeoutEnabled = true
	return Redis{options}, nil
}

// HasPassword reports whether the URL held a password.
func (r Redis) HasPassword() bool { return r.options.Password != "" }

// ReadDomains returns the domains in the database, and the records that it
// cannot use. It writes nothing.
func (r Redis) ReadDomains(ctx context.Context) ([]domains.Registration, []domains.Skipped, error) {
	logging.Disable() // it would repeat the error
	db := redis.NewClient(r.options)
	defer func() { _ = db.Close() }()
	ctx, cancel := context.WithTimeout(ctx, redisReadLimit)
	defer cancel()
	registrations, skipped, err := scanDomains(ctx, db)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read the Redis at %s: %w", r.options.Addr, err)
	}
	if len(registrations)+len(skipped) == 0 {
		return nil, nil, fmt.Errorf("the Redis at %s has %w in database %d", r.options.Addr, ErrNoDomains, r.options.DB)
	}
	return registrations, skipped, nil
}

func scanDomains(ctx context.Context, db *redis.Client) (registrations []domains.Registration, skipped []domains.Skipped, err error) {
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
		if registration, err := parseDomainRecord(record); err != nil {
			skipped = append(skipped, domains.Skipped{Domain: strings.TrimPrefix(key, domainKeyPrefix), Reason: err.Error()})
		} else {
			registrations = append(registrations, registration)
		}
	}
	return registrations, skipped, nil
}

func parseDomainRecord(raw []byte) (registration domains.Registration, err error) {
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
		return registration, fmt.Errorf("its record is damaged: %w", err)
	}
	if record.Owner.IsZero() || len(record.Token) > 128 || strings.ContainsFunc(record.Token, func(r rune) bool { return r < '-' || r > 'z' }) {
		return registration, errors.New("its record has no address, or a damaged token")
	}
	for _, at := range []time.Time{record.Created, record.Verified} {
		if year := at.UTC().Year(); at != (time.Time{}) && (year < 1970 || year > 9999) {
			return registration, fmt.Errorf("its record has a date in the year %d", year)
		}
	}
	registration = domains.Registration{Owner: record.Owner, Token: cmp.Or(record.Token, rand.Text()), Created: cmp.Or(record.Created, time.Now()).UTC()}
	switch record.Status {
	case domainVerified:
		registration.Verified = cmp.Or(record.Verified, registration.Created).UTC()
	case domainPending, "":
	default:
		return registration, fmt.Errorf("its status is %q", record.Status)
	}
	if registration.Domain, err = domains.Parse(record.Domain); err == nil {
		registration.Method, err = domains.ParseMethod(cmp.Or(record.Method, domains.CNAME))
	}
	return registration, err
}

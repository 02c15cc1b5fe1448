package tunnlerrelay

import (
	"encoding/json"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzDomainRecord checks that a record of Tunnler's Redis becomes a registration that
// can be stored as it is, and a verified one only if Tunnler had verified it.
func FuzzDomainRecord(f *testing.F) {
	key, _ := identity.KeyFromSeed(make([]byte, 32))
	for _, rest := range []string{
		`"status":"` + domainVerified + `","verification_method":"TXT","verification_token":"a-b_c","created_at":"2026-01-02T03:04:05.678901+00:00"}`,
		`"status":"` + domainPending + `","verified_at":"2026-01-02T03:04:05Z"}`,
		`"created_at":"0000-01-01T00:00:00+01:00"}`,
		`"status":"` + domainVerified + `","verified_at":"9999-12-31T23:59:59-01:00"}`,
		`"status":"` + domainVerified + `","verified_at":"0001-01-01T01:00:00+01:00"}`,
	} {
		f.Add([]byte(`{"domain":"WWW.example.com.","stellar_address":"` + key.Address().String() + `",` + rest))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		registration, err := parseDomainRecord(raw)
		if err != nil {
			return
		}
		var record struct{ Status string }
		if _ = json.Unmarshal(raw, &record); registration.IsVerified() != (record.Status == domainVerified) {
			t.Fatalf("the status %q became %+v", record.Status, registration)
		}
		if registration.Owner.IsZero() || tunnel.CheckDomain(registration.Domain) != nil || registration.Token == "" || strings.ContainsAny(registration.Token, "\" \r\n") {
			t.Fatalf("got %+v", registration)
		}
		var again domains.Registration
		stored, err := json.Marshal(registration)
		if err != nil || json.Unmarshal(stored, &again) != nil || again != registration {
			t.Fatalf("%+v came back as %+v: %v", registration, again, err)
		}
	})
}

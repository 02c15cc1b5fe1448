package domains

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// The paths of the management calls. A slash and a domain may follow Path, and then VerifySuffix.
const (
	Path         = "/v1/domains"
	VerifySuffix = "/verify"
	ImportPath   = Path + "/import"
)

// A Status is a registration as its owner sees it, with the DNS record to create.
type Status struct {
	Domain string           `json:"domain"`
	Owner  identity.Address `json:"owner"`
	Request
	State    string    `json:"state"` // pending or verified
	URL      string    `json:"url"`
	Record   Record    `json:"record"`
	Created  time.Time `json:"created_at"`
	Verified time.Time `json:"verified_at,omitzero"`
	Expires  time.Time `json:"expires_at,omitzero"` // while it is pending
}

// Listing is the reply to GET Path.
type Listing struct {
	Domains []Status `json:"domains"`
}

// Batch is the body of POST ImportPath.
type Batch struct {
	Domains []Registration `json:"domains"`
}

const (
	// ImportBatch is the most registrations in one Batch, which must fit in a management call.
	ImportBatch = 100
	// MaxImportedPerKey is the most domains that an import may give one key. It is above the limit for claiming
	// them, because the relay that they come from may have allowed more.
	MaxImportedPerKey = 100
)

// Imported is the outcome of an import.
type Imported struct {
	Imported  int       `json:"imported"`
	Unchanged int       `json:"unchanged"`
	Skipped   []Skipped `json:"skipped"`
}

// Skipped says why a domain was not imported.
type Skipped struct {
	Domain string `json:"domain"`
	Reason string `json:"reason"`
}

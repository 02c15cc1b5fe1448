package datatoken

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/biscuit-auth/biscuit-go/v2/datalog"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// The names of facts and caveats. All but file_encryption are hvym-stellar's.
const (
	factIssuer        = "issuer"
	factSharedAccount = "shared_account"
	factCreated       = "created"
	factExpires       = "expires"
	factName          = "file_name"
	factSize          = "file_size"
	factHash          = "file_hash"
	factMaxSize       = "file_max_size"
	factType          = "file_type"
	factData          = "file_data"
	factEncryption    = "file_encryption"
	caveatTokenType   = "token_type"
	caveatSharedPub   = "shared_pub"
)

var (
	// fileConditions are facts or caveats that the file itself must meet.
	fileConditions = []string{factSize, factHash, factMaxSize, factType}
	// ownCaveats are enforced here, so a verifier need not name them.
	ownCaveats = append([]string{caveatTokenType, caveatSharedPub}, fileConditions...)
	// singleFacts would be ambiguous if stated twice.
	singleFacts = []string{factIssuer, factSharedAccount, factCreated, factName, factSize, factData, factEncryption}
)

// An authority is what the Biscuit's first block says, which only the sender
// and the receiver can have signed.
type authority struct {
	Token
	block      *block
	symbols    datalog.SymbolTable
	root       identity.Address
	data       []byte // in base64
	conditions []macaroon.Caveat
}

func parseAuthority(c *chain) (*authority, error) {
	a := &authority{Token: Token{Blocks: len(c.links) - 1}}
	var err error
	if a.block, err = parseBlock(c.links[0].block, &a.symbols); err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for _, fact := range a.block.facts {
		name := a.symbols.Str(fact.Name)
		if seen[name] && slices.Contains(singleFacts, name) {
			return nil, reject(macaroon.ReasonMalformed, "the Biscuit states %s twice", name)
		}
		seen[name] = true
		values := convert(fact.Terms, func(term datalog.Term) string {
			if symbol, ok := term.(datalog.String); ok {
				return a.symbols.Str(symbol)
			}
			return term.String()
		})
		if err := a.take(name, strings.Join(values, ", ")); err != nil {
			return nil, err
		}
	}
	for _, name := range []string{factIssuer, factSharedAccount, factSize, factHash} {
		if !seen[name] {
			return nil, reject(macaroon.ReasonMalformed, "the Biscuit does not state %s, so it holds no file", name)
		}
	}
	// A check must not pass on the placeholder, or depend on the file's length for its cost.
	a.block.facts = slices.DeleteFunc(a.block.facts, func(f datalog.Predicate) bool { return a.symbols.Str(f.Name) == factData })
	return a, nil
}

func (a *authority) take(name, value string) (err error) {
	if slices.Contains(fileConditions, name) {
		a.conditions = append(a.conditions, macaroon.Caveat{Key: name, Value: value})
	}
	switch name {
	case factIssuer:
		a.Issuer, err = identity.ParseAddress(value)
	case factSharedAccount:
		a.root, err = identity.ParseAddress(value)
	case factCreated:
		a.Created, err = parseTime(value)
	case factExpires:
		var expires time.Time
		expires, err = parseTime(value)
		a.Expires = earliest(a.Expires, expires)
	case factName:
		a.Name = value
	case factSize:
		a.Size, err = strconv.ParseInt(value, 10, 64)
	case factHash:
		a.SHA256 = value
	case factData:
		if a.data = []byte(value); value == bulkPlaceholder {
			a.data = a.block.bulk
		}
	case factEncryption:
		if a.Encrypted = true; value != string(envelope.Hybrid) {
			return reject(ReasonUnsupported, "the file is encrypted with the unknown scheme %.40q; upgrade hvym", value)
		}
	case factMaxSize, factType:
	default: // hvym-stellar writes a sender's caveats as facts
		a.Caveats = append(a.Caveats, macaroon.Caveat{Key: name, Value: value})
	}
	if err != nil {
		return reject(macaroon.ReasonMalformed, "the Biscuit's %s is not valid", name)
	}
	return nil
}

// parseTime keeps to the years that RFC 3339 can show, and away from the zero Time.
func parseTime(value string) (time.Time, error) {
	const endOfYear9999 = 253402300799
	seconds, err := strconv.ParseInt(value, 10, 64)
	return time.Unix(min(max(seconds, 0), endOfYear9999), 0).UTC(), err
}

func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// adopt copies the macaroon's sender, expiry and caveats into t.
func (t *Token) adopt(account *macaroon.Token) {
	t.Sender, t.Expires = account.Sender, earliest(t.Expires, account.Expires)
	for _, caveat := range account.Caveats {
		if !slices.Contains(ownCaveats, caveat.Key) {
			t.Caveats = append(t.Caveats, caveat)
		}
	}
}

// checkFile checks the content against each of the conditions that is about files.
func (t *Token) checkFile(content []byte, conditions []macaroon.Caveat) error {
	t.Size, t.SHA256 = int64(len(content)), hashOf(content)
	for _, c := range conditions {
		number, err := strconv.ParseInt(c.Value, 10, 64)
		switch {
		case c.Key == factSize && (err != nil || number != t.Size), c.Key == factMaxSize && (err != nil || number < t.Size):
			return reject(ReasonSize, "the file has %d bytes, but the token's %s is %.40q; ask the sender for another", t.Size, c.Key, c.Value)
		case c.Key == factHash && !strings.EqualFold(c.Value, t.SHA256):
			return reject(ReasonHash, "the file's SHA-256 is not the one that the token states; ask the sender for another")
		case c.Key == factType && extension(t.Name) != "" && !strings.EqualFold(strings.TrimPrefix(c.Value, "."), extension(t.Name)):
			return reject(macaroon.ReasonCaveat, "the token is for a file of type %.40q, but holds %.80q", c.Value, t.Name)
		}
	}
	return nil
}

package datatoken

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/biscuit-auth/biscuit-go/v2/datalog"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// Expect is what a receiver demands of a token.
type Expect = macaroon.Expect

// Peek reads a token without a key, and overwrites text. It verifies nothing:
// anyone could have written what it returns.
func Peek(text []byte) (*Token, error) {
	accountText, biscuit, found := split(text)
	if !found {
		return nil, reject(macaroon.ReasonType, "not a DATA token: it has no Biscuit")
	}
	account, err := macaroon.Parse(accountText)
	if err != nil {
		return nil, err
	}
	c, err := parseChain(biscuit)
	if err != nil {
		return nil, err
	}
	a, err := parseAuthority(c)
	if err != nil {
		return nil, err
	}
	token := a.Token
	token.adopt(account)
	return &token, nil
}

// Open checks a token's signatures, sender, expiry, caveats and checks, and its
// file's size and hash, then returns the file, unsealed if need be. It
// overwrites text, which has no white space, and the file may share its memory.
//
// It also opens the older form. A valid token of another type, such as a SECRET
// that holds no file, is rejected with macaroon.ReasonType and is left intact.
func Open(text []byte, receiver identity.Key, want Expect) (*Token, []byte, error) {
	if len(text) > MaxSize {
		return nil, nil, reject(ReasonSize, "%v", ErrTooLarge)
	}
	want.Now, want.Handled = orNow(want.Now), slices.Concat(want.Handled, ownCaveats)
	accountText, biscuit, found := split(text)
	if !found {
		accountText = string(text[:min(len(text), macaroon.MaxSize+1)])
	}
	account, secret, err := macaroon.Open(accountText, receiver, want)
	if err != nil {
		return nil, nil, err
	}
	if !found {
		return openLegacy(account, secret)
	}
	root, err := rootOf(account, secret)
	if err != nil {
		return nil, nil, err
	}
	a, err := verifyBiscuit(biscuit, root, account, want)
	if err != nil {
		return nil, nil, err
	}
	token := a.Token
	content, err := decodeOver(base64.StdEncoding, a.data)
	if err != nil {
		return nil, nil, reject(macaroon.ReasonMalformed, "the token's file is not in base64")
	}
	if !token.Encrypted && len(content) > MaxFileSize {
		return nil, nil, reject(ReasonSize, "%v", ErrTooLarge)
	}
	if err := token.checkFile(content, slices.Concat(a.conditions, account.Caveats)); err != nil {
		return nil, nil, err
	}
	if token.Encrypted {
		releaseGarbage(len(content)) // reading a pipe leaves as much as the token again
		if content, err = envelope.Open(receiver, envelope.AddressPeer(token.Issuer), content); err != nil {
			return nil, nil, reject(ReasonEncryption, "the token's file does not open: %v", err)
		}
	}
	return &token, content, nil
}

// rootOf returns the key that the macaroon vouches for.
func rootOf(account *macaroon.Token, secret []byte) (identity.Address, error) {
	seed, hexErr := hex.AppendDecode(nil, secret)
	key, err := identity.KeyFromSeed(seed)
	if hexErr != nil || err != nil || !IsSharedAccount(account.Caveats) {
		return identity.Address{}, reject(ReasonSpliced, "the Biscuit was joined to a SECRET token that holds no key for it")
	}
	for _, c := range account.Caveats {
		if c.Key == caveatTokenType && c.Value != factSharedAccount || c.Key == caveatSharedPub && c.Value != key.Address().String() {
			return identity.Address{}, reject(macaroon.ReasonCaveat, "the token's caveat %.90q does not hold", c.String())
		}
	}
	return key.Address(), nil
}

// ErrNoBiscuit is the cause of rejecting the first half of a DATA token. By
// itself, that half is what hvym-stellar calls a shared-account token.
var ErrNoBiscuit = errors.New("the DATA token is cut short: its file is missing")

// IsSharedAccount reports whether caveats mark a SECRET token as one that holds a key.
func IsSharedAccount(caveats []macaroon.Caveat) bool {
	return slices.Contains(caveats, macaroon.Caveat{Key: caveatTokenType, Value: factSharedAccount})
}

// OpenSharedAccount verifies a shared-account token, and returns its key's seed in hex.
func OpenSharedAccount(text string, receiver identity.Key, want Expect) (*macaroon.Token, []byte, error) {
	want.Handled = slices.Concat(want.Handled, []string{caveatSharedPub}) // rootOf checks it
	account, secret, err := macaroon.Open(text, receiver, want)
	if err != nil {
		return nil, nil, err
	}
	if _, err := rootOf(account, secret); err != nil {
		return nil, nil, err
	}
	return account, secret, nil
}

func verifyBiscuit(text []byte, root identity.Address, account *macaroon.Token, want Expect) (*authority, error) {
	c, err := parseChain(text)
	if err != nil {
		return nil, err
	}
	a, err := parseAuthority(c)
	signed := c.signedBy(root)
	switch {
	case err == nil && a.root != root && (signed || c.signedBy(a.root)):
		return nil, reject(ReasonSpliced, "the Biscuit belongs to another token: the two halves were joined afterwards")
	case !signed:
		return nil, reject(macaroon.ReasonSignature, "the Biscuit's signature does not match: the token was altered")
	case err != nil:
		return nil, err
	case a.Issuer != account.Sender.Address:
		return nil, reject(ReasonIssuer, "the Biscuit names %s as its issuer, but the token is from %s", a.Issuer, account.Sender)
	case !a.Expires.IsZero() && want.Now.Unix() > a.Expires.Unix():
		return nil, reject(macaroon.ReasonExpired, "the token's file expired at %s; ask the sender for it again", a.Expires.Format(time.RFC3339))
	}
	for _, caveat := range a.Caveats {
		if !slices.Contains(want.Caveats, caveat) {
			return nil, reject(macaroon.ReasonCaveat, "the token has %w: %.120q", macaroon.ErrUnnamedCaveat, caveat.String())
		}
	}
	a.adopt(account)
	return a, a.runChecks(c, want)
}

// runChecks gives the checks the time, and each of the verifier's caveats as key("value").
func (a *authority) runChecks(c *chain, want Expect) error {
	blocks := []*block{a.block}
	for _, l := range c.links[1:] {
		b, err := parseBlock(l.block, &a.symbols)
		if err != nil {
			return err
		}
		blocks = append(blocks, b)
	}
	fact := func(name string, value datalog.Term) datalog.Predicate {
		return datalog.Predicate{Name: a.symbols.Insert(name), Terms: []datalog.Term{value}}
	}
	given := []datalog.Predicate{fact("time", datalog.Date(max(want.Now.Unix(), 0)))}
	for _, caveat := range want.Caveats {
		given = append(given, fact(caveat.Key, a.symbols.Insert(caveat.Value)))
	}
	return enforce(blocks, given, &a.symbols)
}

// openLegacy reads the older form, in which the secret is the file in JSON.
func openLegacy(account *macaroon.Token, secret []byte) (*Token, []byte, error) {
	var file struct {
		Data     *[]byte `json:"data"`
		Metadata struct {
			Type string      `json:"type"`
			Name string      `json:"filename"`
			Size json.Number `json:"size"`
			Hash string      `json:"hash"`
		} `json:"metadata"`
	}
	if json.Unmarshal(secret, &file) != nil || file.Metadata.Type != factData || file.Data == nil {
		if IsSharedAccount(account.Caveats) {
			return nil, nil, reject(macaroon.ReasonTruncated, "%w", ErrNoBiscuit)
		}
		return nil, nil, reject(macaroon.ReasonType, "this SECRET token holds no file")
	}
	for _, c := range account.Caveats {
		if c.Key == caveatTokenType || c.Key == caveatSharedPub {
			return nil, nil, reject(macaroon.ReasonCaveat, "the token's caveat %.90q does not hold", c.String())
		}
	}
	stated := slices.DeleteFunc([]macaroon.Caveat{
		{Key: factSize, Value: file.Metadata.Size.String()}, {Key: factHash, Value: file.Metadata.Hash},
	}, func(c macaroon.Caveat) bool { return c.Value == "" })
	token := &Token{Issuer: account.Sender.Address, Name: file.Metadata.Name, Legacy: true}
	token.adopt(account)
	if err := token.checkFile(*file.Data, append(stated, account.Caveats...)); err != nil {
		return nil, nil, err
	}
	return token, *file.Data, nil
}

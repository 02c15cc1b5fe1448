package protect

import (
	"crypto/sha256"
	"crypto/subtle"
	"hash/maphash"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// Sources are hashed onto a fixed number of allowances, which bounds both the
// memory and the guesses of someone with many addresses.
const (
	allowances    = 256
	freeGuesses   = 10
	guessInterval = 2 * time.Second
)

var (
	pagePassword = &page.Page{
		Status: http.StatusUnauthorized, Reason: "password_required",
		Title: "This service needs a password", Advice: "Ask its owner for the user name and the password.",
	}
	pageGuesses = &page.Page{
		Status: http.StatusTooManyRequests, Reason: "too_many_guesses", RetryAfter: int(guessInterval / time.Second),
		Title: "Too many wrong passwords", Advice: "Wait a few seconds, then try again.",
	}
)

type basicAuth struct {
	want     [sha256.Size]byte
	bySource bool
	seed     maphash.Seed

	mu      sync.Mutex
	guesses [allowances]*rate.Limiter
}

// BasicAuth admits the visitors who know user and password, and keeps both
// from the service. bySource says that the relay vouches for visitors'
// addresses; otherwise all visitors share one allowance of wrong guesses.
func BasicAuth(user, password string, bySource bool) client.Adapter {
	b := &basicAuth{want: digest(user, password), bySource: bySource, seed: maphash.MakeSeed()}
	for i := range b.guesses {
		b.guesses[i] = rate.NewLimiter(rate.Every(guessInterval), freeGuesses)
	}
	return func(req *http.Request, next forward) *http.Response {
		switch b.refusal(req) {
		case nil:
			return next(without(req, "Authorization"))
		case pageGuesses:
			return pageGuesses.Response(req)
		}
		return challenge(pagePassword, req, `Basic realm="hvym", charset="UTF-8"`)
	}
}

// digest hides the lengths from the comparison. An accent has two encodings, and keyboards differ.
func digest(user, password string) [sha256.Size]byte {
	return sha256.Sum256(norm.NFC.Bytes([]byte(user + ":" + password)))
}

func (b *basicAuth) refusal(req *http.Request) *page.Page {
	user, password, given := req.BasicAuth()
	if !given {
		return pagePassword
	}
	got, guesses := digest(user, password), b.allowanceOf(req)

	b.mu.Lock() // or guesses sent together would all pass on the last token
	defer b.mu.Unlock()
	switch {
	case guesses.Tokens() < 1: // the right password too, or the answer would still tell
		return pageGuesses
	case subtle.ConstantTimeCompare(got[:], b.want[:]) == 1:
		return nil
	}
	guesses.Allow()
	return pagePassword
}

func (b *basicAuth) allowanceOf(req *http.Request) *rate.Limiter {
	if !b.bySource {
		return b.guesses[0]
	}
	source := statedAddress(req).Unmap()
	if source.Is6() { // one subscriber has a whole /64
		source = netip.PrefixFrom(source, 64).Masked().Addr()
	}
	return b.guesses[maphash.Bytes(b.seed, source.AsSlice())%allowances]
}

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

// IP addresses are hashed onto a fixed number of rate limiters, which bounds both the
// memory and the guesses of someone with many addresses.
const (
	limiterCount  = 256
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
	guesses [limiterCount]*rate.Limiter
}

// BasicAuth admits the visitors who know user and password, and keeps both
// from the service. bySource says that the relay reliably states visitors'
// addresses; otherwise all visitors share one limit on wrong guesses.
func BasicAuth(user, password string, bySource bool) client.Adapter {
	b := &basicAuth{want: digest(user, password), bySource: bySource, seed: maphash.MakeSeed()}
	for i := range b.guesses {
		b.guesses[i] = rate.NewLimiter(rate.Every(guessInterval), freeGuesses)
	}
	return func(req *http.Request, next forward) *http.Response {
		switch b.errorPage(req) {
		case nil:
			return next(withoutHeader(req, "Authorization"))
		case pageGuesses:
			return pageGuesses.Response(req)
		}
		return challenge(pagePassword, req, `Basic realm="hvym", charset="UTF-8"`)
	}
}

// digest hashes a login, so that comparing it does not reveal its length. It
// normalises the text first, since keyboards encode an accent in two ways.
func digest(user, password string) [sha256.Size]byte {
	return sha256.Sum256(norm.NFC.Bytes([]byte(user + ":" + password)))
}

func (b *basicAuth) errorPage(req *http.Request) *page.Page {
	user, password, given := req.BasicAuth()
	if !given {
		return pagePassword
	}
	got, guesses := digest(user, password), b.limiterFor(req)

	b.mu.Lock() // otherwise concurrent guesses could all use the limiter's last token
	defer b.mu.Unlock()
	switch {
	case guesses.Tokens() < 1: // even for the right password, or guessing could go on
		return pageGuesses
	case subtle.ConstantTimeCompare(got[:], b.want[:]) == 1:
		return nil
	}
	guesses.Allow()
	return pagePassword
}

func (b *basicAuth) limiterFor(req *http.Request) *rate.Limiter {
	if !b.bySource {
		return b.guesses[0]
	}
	source := statedAddress(req).Unmap()
	if source.Is6() { // one subscriber has a whole /64
		source = netip.PrefixFrom(source, 64).Masked().Addr()
	}
	return b.guesses[maphash.Bytes(b.seed, source.AsSlice())%limiterCount]
}

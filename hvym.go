// Package hvym gives a Go program a stable public URL, and mints and checks Heavymeta
// tokens. A Stellar [Key] is the only account.
//
// To serve HTTP through a relay, start at [Listen]:
//
//	ln, err := hvym.Listen(ctx, hvym.Config{Key: key, Relay: "wss://relay.example.com"})
//	...
//	fmt.Println(ln.URL())
//	http.Serve(ln, handler)
//
// [Forward] puts local ports and folders online, and [Dial] reaches a private service.
// [MintToken], [VerifyToken], [SessionKey], [Encrypt] and [Decrypt] agree byte for byte with
// the Python library hvym-stellar.
//
// The package prints nothing and changes no setting of the process. It reads or writes a
// file only where it is given a name or a path. It honours HTTPS_PROXY, ALL_PROXY and NO_PROXY.
package hvym

import (
	"errors"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

var (
	// ErrNoRelay means that [Config].Relay is empty. There is no default relay.
	ErrNoRelay = agent.ErrNoRelay
	// ErrNoKey means that a [Key] is needed, and the zero Key was given.
	ErrNoKey = errors.New("no key is set; get one from GenerateKey, ParseKey or LoadKey")
	// ErrReplaced means that another client with the same key has taken over all of a tunnel's services.
	ErrReplaced = client.ErrReplaced
)

// ErrorCode returns the stable code of a relay's refusal, such as "banned", "forbidden" or
// "conflict", or of a token's rejection, such as "expired" or "signature". It returns "" for any other error.
func ErrorCode(err error) string {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code
	}
	if rejected, ok := errors.AsType[*rejection.Error](err); ok {
		return string(rejected.Reason)
	}
	return ""
}

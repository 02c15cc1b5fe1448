//go:build !race

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	josejwt "github.com/go-jose/go-jose/v4/jwt"

	"heavymeta.art/hvym/internal/bridge/openziti"
)

func TestExchange(t *testing.T) {
	t.Parallel()
	operator, member, stranger, port := newUser(t), newUser(t), newUser(t), reservePorts(t, 1)
	address, site := member.newKey(t), fmt.Sprintf("http://localhost:%d", port)
	stranger.newKey(t)
	r := operator.serve(t, port, "--allow", address, "--exchange-audience", "ziti")
	trade, rotate := []string{"auth", "exchange", "--relay", r.url}, []string{"relay", "rotate-exchange-key", "--relay", r.url}

	stranger.fails(t, trade, "admit")
	member.fails(t, rotate, "not an admin")
	before := member.run(t, trade...)
	wantText(t, operator.run(t, append(rotate, "--key", "relay")...), "published until")
	after := member.run(t, trade...)

	var keys jose.JSONWebKeySet
	check(t, json.NewDecoder(newVisitor(t).download(t, site+openziti.KeysPath)).Decode(&keys))
	if len(keys.Keys) != 2 {
		t.Errorf("%d keys are published, want the old and the new", len(keys.Keys))
	}
	for _, text := range []string{before, after} {
		token, err := josejwt.ParseSigned(strings.TrimSpace(text), []jose.SignatureAlgorithm{jose.ES256})
		check(t, err)
		var claims josejwt.Claims
		check(t, token.Claims(keys, &claims))
		check(t, claims.Validate(josejwt.Expected{Issuer: site, AnyAudience: []string{"ziti"}, Subject: address}))
	}
}

func TestExchangeIsOffByDefault(t *testing.T) {
	t.Parallel()
	member, port := newUser(t), reservePorts(t, 1)
	member.newKey(t)
	r := newUser(t).serve(t, port)
	member.fails(t, []string{"auth", "exchange", "--relay", r.url}, "--exchange-audience")
	get(t, fmt.Sprintf("http://localhost:%d%s", port, openziti.KeysPath)).wantStatus(t, http.StatusNotFound)
}

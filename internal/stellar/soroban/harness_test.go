package soroban

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban/sorobantest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

type object = map[string]any

// chain is a client of the stand-in, through a proxy that records what is signed and may change replies.
type chain struct {
	*Client
	t         *testing.T
	server    *sorobantest.Server
	key       identity.Key
	namespace Contract
	signed    []xdr.Transaction
	edit      func(method string, result object)
}

func newChain(t *testing.T) *chain {
	c := &chain{t: t, key: must(identity.KeyFromSeed(bytes.Repeat([]byte{1}, 32))), edit: func(string, object) {}}
	c.server = sorobantest.Start(t, c.key.Address())
	c.server.Fund(c.key.Address())
	c.namespace = must(ParseContract(c.server.Namespace))
	proxy := httptest.NewServer(c)
	t.Cleanup(proxy.Close)
	c.Client = must(New(proxy.URL, c.server.Passphrase))
	c.firstPause = time.Millisecond
	return c
}

func (c *chain) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body := must(io.ReadAll(r.Body))
	var request struct {
		Method string
		Params struct{ Transaction string }
	}
	var sent xdr.TransactionEnvelope
	_ = json.Unmarshal(body, &request)
	if request.Method == "sendTransaction" && xdr.SafeUnmarshalBase64(request.Params.Transaction, &sent) == nil {
		c.signed = append(c.signed, sent.V1.Tx)
	}
	response, err := http.Post(c.server.URL, "application/json", bytes.NewReader(body)) //nolint:noctx // loopback
	if err != nil {
		panic(err)
	}
	defer func() { _ = response.Body.Close() }()
	var reply object
	_ = json.NewDecoder(response.Body).Decode(&reply)
	if result, ok := reply["result"].(object); ok {
		c.edit(request.Method, result)
	}
	_ = json.NewEncoder(w).Encode(reply)
}

func (c *chain) prepare() (*Prepared, error) {
	me := Address(c.key.Address())
	return c.Prepare(c.t.Context(), c.key.Address(), c.namespace, "register", me, String("docs1"), me)
}

func (c *chain) register() (Receipt, error) {
	p, err := c.prepare()
	if err != nil {
		return Receipt{}, err
	}
	return c.Submit(c.t.Context(), p, c.key)
}

func (c *chain) claimed() Entry {
	return must(c.Read(c.t.Context(), c.namespace, Enum("Claimed", Address(c.key.Address()))))[0]
}

func resources(fee int64) string {
	return must(xdr.MarshalBase64(xdr.SorobanTransactionData{ResourceFee: xdr.Int64(fee)}))
}

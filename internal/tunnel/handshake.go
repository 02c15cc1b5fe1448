package tunnel

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

// ErrImpostor means that the other end does not hold the relay's key.
var ErrImpostor = errors.New("the relay did not prove the address that was expected")

// A Proof is a key pair made for one connection. The client names the public key in its token and proves in the
// inner TLS that it holds the private key, so a captured token is useless to anyone else.
type Proof struct {
	public      ed25519.PublicKey
	certificate tls.Certificate
}

// NewProof makes a fresh Proof.
func NewProof() (*Proof, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	certificate, err := keytls.Certificate(private)
	return &Proof{public: public, certificate: certificate}, err
}

// confirmation is the claim "cnf" of RFC 7800, holding a key as in RFC 8037.
type confirmation struct {
	JWK struct {
		KeyType string `json:"kty"`
		Curve   string `json:"crv"`
		X       string `json:"x"`
	} `json:"jwk"`
}

// Claim returns the token claim that names the proof's key.
func (p *Proof) Claim() jwt.Claim {
	x := base64.RawURLEncoding.EncodeToString(p.public)
	return jwt.Claim{Name: "cnf", Value: json.RawMessage(`{"jwk":{"kty":"OKP","crv":"Ed25519","x":"` + x + `"}}`)}
}

// ProofKey returns the key in token's cnf claim, which the client must prove that it holds. It returns nil for a
// bearer token, which has no such claim.
func ProofKey(token *jwt.Tunnel) (ed25519.PublicKey, error) {
	claim, ok := token.Claim("cnf")
	if !ok {
		return nil, nil
	}
	var cnf confirmation
	if json.Unmarshal(claim, &cnf) == nil && cnf.JWK.KeyType == "OKP" && cnf.JWK.Curve == "Ed25519" {
		if key, err := base64.RawURLEncoding.DecodeString(cnf.JWK.X); err == nil {
			if address, err := identity.AddressFromPublicKey(key); err == nil {
				return address.PublicKey(), nil
			}
		}
	}
	return nil, errors.New("the token's cnf claim does not hold an Ed25519 key")
}

// ClientLink runs the client's side of the handshake inside ws, which it then
// owns. proof is nil for a bearer token.
func ClientLink(ctx context.Context, ws *websocket.Conn, relay identity.Address, proof *Proof, config mux.Config) (*mux.Link, error) {
	var own []tls.Certificate
	if proof != nil {
		own = append(own, proof.certificate)
	}
	conn := wsconn.New(ws)
	secure := tls.Client(conn, keytls.Config(Subprotocol, own, func(key ed25519.PublicKey) error {
		if !key.Equal(relay.PublicKey()) {
			return ErrImpostor
		}
		return nil
	}))
	if err := handshake(ctx, secure, conn); err != nil {
		return nil, err
	}
	return mux.Client(ctx, transport{secure, conn}, config)
}

// RelayLink runs the relay's side of the handshake inside ws, which it then
// owns. It fails with a Refusal unless the client proves proofKey, if there is one.
func RelayLink(ctx context.Context, ws *websocket.Conn, own tls.Certificate, proofKey ed25519.PublicKey, config mux.Config) (*mux.Link, error) {
	conn := wsconn.New(ws)
	// The key is checked below, where the client can be told why it is refused.
	secure := tls.Server(conn, keytls.Config(Subprotocol, []tls.Certificate{own}, func(ed25519.PublicKey) error { return nil }))
	if err := handshake(ctx, secure, conn); err != nil {
		return nil, err
	}
	proven := proofKey == nil || proofKey.Equal(keytls.PeerKey(secure.ConnectionState()))
	if !proven {
		config.MaxAccept = 0
	}
	link, err := mux.Server(ctx, transport{secure, conn}, config)
	if err != nil || proven {
		return link, err
	}
	refusal := Refuse(CodeProof, "the token names a connection key (cnf) that this client does not hold")
	link.CloseWith(refusal.Code, refusal.Reason)
	return nil, refusal
}

func handshake(ctx context.Context, secure *tls.Conn, conn *wsconn.Conn) error {
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return fmt.Errorf("securing the link: %w", err)
	}
	return nil
}

// A transport is TLS inside a WebSocket. Each Write becomes one WebSocket message.
type transport struct {
	secure *tls.Conn
	conn   *wsconn.Conn
}

func (t transport) Read(p []byte) (int, error)  { return t.secure.Read(p) }
func (t transport) Write(p []byte) (int, error) { return t.conn.Batch(t.secure, p) }

// Close does not send TLS's close_notify, which could block. The link's own messages show whether it ended
// cleanly.
func (t transport) Close() error { return t.conn.Close() }

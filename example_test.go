package hvym_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"heavymeta.art/hvym"
)

func ExampleListen() {
	relay := startRelay() // in place of one such as wss://relay.example.com
	defer relay.Close()

	ln, err := hvym.Listen(context.Background(), hvym.Config{Key: hvym.GenerateKey(), Relay: relay.URL})
	if err != nil {
		panic(err)
	}
	defer ln.Close()
	go func() {
		_ = http.Serve(ln, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "Hello, ", r.RemoteAddr)
		}))
	}()

	fmt.Println(visit(ln.URL()))
	// Output: Hello, 127.0.0.1:0
}

func ExampleForward() {
	relay := startRelay() // in place of one such as wss://relay.example.com
	defer relay.Close()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "the app") }))
	defer app.Close()

	config := hvym.Config{Key: hvym.GenerateKey(), Relay: relay.URL}
	tunnel, err := hvym.Forward(context.Background(), config, hvym.Service{Name: "web", Target: app.URL})
	if err != nil {
		panic(err)
	}
	defer tunnel.Close()

	fmt.Println(visit(tunnel.URL("web")))
	// Output: the app
}

func ExampleDial() {
	relay := startRelay() // in place of one such as wss://relay.example.com
	defer relay.Close()
	ctx, owner, friend := context.Background(), hvym.GenerateKey(), hvym.GenerateKey()

	ln, err := hvym.ListenTCP(ctx, hvym.Config{Key: owner, Relay: relay.URL}, hvym.Service{Name: "db", Private: []hvym.Address{friend.Address()}})
	if err != nil {
		panic(err)
	}
	defer ln.Close()
	go func() {
		if conn, err := ln.Accept(); err == nil {
			fmt.Fprint(conn, "for your key only")
			conn.Close()
		}
	}()

	conn, err := hvym.Dial(ctx, hvym.Config{Key: friend, Relay: relay.URL}, owner.Address().String()+"/db")
	if err != nil {
		panic(err)
	}
	defer conn.Close()
	greeting, _ := io.ReadAll(conn)
	fmt.Println(string(greeting))
	// Output: for your key only
}

func ExampleVerifyToken() {
	user, service := hvym.GenerateKey(), hvym.GenerateKey()
	text, err := hvym.MintToken(user, hvym.MintOptions{Audience: service.Address(), TTL: 5 * time.Minute})
	if err != nil {
		log.Fatal(err)
	}

	token, err := hvym.VerifyToken(text, hvym.VerifyOptions{Audience: service.Address()})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(token.Signer == user.Address(), token.Expires.Sub(token.IssuedAt))

	_, err = hvym.VerifyToken(text, hvym.VerifyOptions{Audience: user.Address()})
	fmt.Println(hvym.ErrorCode(err))
	// Output:
	// true 5m0s
	// audience
}

func ExampleEncrypt() {
	sender, receiver := hvym.GenerateKey(), hvym.GenerateKey()
	ciphertext, err := hvym.Encrypt(sender, receiver.Address(), []byte("a secret"))
	if err != nil {
		log.Fatal(err)
	}

	message, err := hvym.Decrypt(receiver, sender.Address(), ciphertext)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(message))
	// Output: a secret
}

func ExampleSessionKey() {
	one, other := hvym.GenerateKey(), hvym.GenerateKey()
	mine, _ := hvym.SessionKey(one, other.Address())
	theirs, _ := hvym.SessionKey(other, one.Address())
	fmt.Println(mine == theirs && mine != [32]byte{})
	// Output: true
}

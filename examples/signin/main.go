// Signin is a web app that signs its user in through `hvym auth daemon`, and so
// runs on that user's machine. app.go has the flow.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
)

func main() {
	log.SetFlags(0)
	log.Fatal(run())
}

func run() error {
	client := new(signin.Client)
	port := flag.Int("port", 3000, "the port to serve on, at 127.0.0.1")
	socket := flag.String("socket", "", "the path that hvym auth daemon prints (required)")
	domain := flag.String("domain", "localhost", "the domain whose users may sign in")
	flag.Func("host", "ask this `host`, such as localhost:8000, not the domain's _sbo record", func(text string) (err error) {
		client.Host, err = signin.ParseHost(text)
		return err
	})
	flag.Parse()
	if *socket == "" {
		return errors.New("run `hvym auth daemon`, and give the path that it prints with --socket")
	}
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
	if err != nil {
		return err
	}
	a := &app{
		origin: "http://" + listener.Addr().String(),
		daemon: daemon.Client{Socket: *socket},
		keys:   signin.Pinned{Domain: *domain, Rest: client},
		visits: map[string]visit{},
	}
	fmt.Println(a.origin)
	server := &http.Server{Handler: a.handler(), ReadTimeout: 10 * time.Second, WriteTimeout: 2 * time.Minute}
	return server.Serve(listener)
}

// Hello serves a page at a public URL. Run it with the URL of a relay as its argument.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"

	"heavymeta.art/hvym"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("give the URL of a relay, such as ws://localhost:8000")
	}
	ln, err := hvym.Listen(context.Background(), hvym.Config{Key: hvym.GenerateKey(), Relay: os.Args[1]})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(ln.URL())
	log.Fatal(http.Serve(ln, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { //nolint:gosec // the relay bounds slow visitors
		fmt.Fprintf(w, "Hello, %q\n", r.RemoteAddr) //nolint:gosec // an IP address holds no markup
	})))
}

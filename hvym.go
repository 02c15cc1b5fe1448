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
// file only where it is given a name or a path. It honours HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY.
package hvym

// Package httpproxy forwards HTTP requests and responses unchanged, and streams their bodies.
//
// At the relay, [Respond] answers a visitor and [Transport] sends the request over the link. At the client,
// [Serve] reads it from the link, and [ServiceTransport] or [HTTP2Transport] sends it to the service.
//
// net/http parses every message. Its ReverseProxy and HTTP/1.1 Transport are not used: they re-encode request
// targets, let visitors share signed-in connections, and cost two goroutine hand-offs a request on each hop.
//
// Three terms recur. A message's head is its first line and headers. A transaction is one request with its
// response. A connection is signed in when the service has authenticated the connection itself, as NTLM does, and
// would serve any later request on it as that user.
package httpproxy

// Package e2e tests hvym from outside, through real sockets on loopback. It
// holds only tests, a file per topic. Start with the harness_*_test.go files:
// they run relays and clients in process or as the built binary, and play the
// visitor and the local service.
//
// Files that only drive the binary are left out under the race detector, which
// cannot see into it.
//
// The rule behind every test: neither a visitor nor a local service can tell
// the tunnel from a good reverse proxy.
package e2e

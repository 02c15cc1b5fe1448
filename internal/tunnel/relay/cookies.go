package relay

import "strings"

// isSharedDomain reports whether a cookie with this Domain would reach other
// people's tunnels: it is the relay's domain, or one above it.
func (r *Relay) isSharedDomain(domain string) bool {
	// Browsers unescape and fold a domain, so one in any unusual spelling could be ours.
	unusual := strings.Trim(domain, "abcdefghijklmnopqrstuvwxyz0123456789-._") != ""
	return unusual || domain == r.domain || strings.HasSuffix(r.domain, "."+domain)
}

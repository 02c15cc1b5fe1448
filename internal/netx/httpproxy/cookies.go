package httpproxy

import (
	"net/http"
	"slices"
	"strings"
)

// DropCookieDomains removes the Domain attributes that match, which keeps their
// cookies on the response's own host. match gets a domain in lower case, without outer dots.
func DropCookieDomains(header http.Header, match func(domain string) bool) {
	cookies := header["Set-Cookie"]
	for i, cookie := range cookies {
		pair, rest, ok := strings.Cut(cookie, ";")
		if !ok {
			continue
		}
		attributes := slices.DeleteFunc(strings.Split(rest, ";"), func(attribute string) bool {
			name, value, _ := strings.Cut(attribute, "=")
			return strings.EqualFold(strings.TrimSpace(name), "domain") && match(strings.ToLower(strings.Trim(value, " \t.\"")))
		})
		cookies[i] = strings.Join(append([]string{pair}, attributes...), ";")
	}
}

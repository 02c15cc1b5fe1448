package httpproxy

import (
	"context"
	"net/http"
	"strings"
)

type ownerKey struct{}

// WithOwner marks req as having come on the visitor's connection with this id.
// A service's connection that has signed it in then serves no other id.
func WithOwner(req *http.Request, id string) *http.Request {
	return req.WithContext(context.WithValue(req.Context(), ownerKey{}, id))
}

func ownerOf(req *http.Request) string {
	id, _ := req.Context().Value(ownerKey{}).(string)
	return id
}

// SignsIn reports whether a request's credentials are of a scheme that signs in
// the connection that carries them, and not the request alone.
func SignsIn(header http.Header) bool { return namesConnectionScheme(header["Authorization"]) }

// offersSignIn reports whether a response comes from a service that signs in connections.
func offersSignIn(header http.Header) bool {
	return namesConnectionScheme(header["Www-Authenticate"]) || header["Persistent-Auth"] != nil
}

// namesConnectionScheme errs towards true, which costs only a connection.
func namesConnectionScheme(lines []string) bool {
	for _, line := range lines {
		for item := range strings.SplitSeq(line, ",") {
			item = strings.TrimSpace(item)
			for _, prefix := range [...]string{"NTLM", "Nego", "Kerberos", "CredSSP"} { // Negotiate and Nego2
				if len(item) >= len(prefix) && strings.EqualFold(item[:len(prefix)], prefix) {
					return true
				}
			}
		}
	}
	return false
}

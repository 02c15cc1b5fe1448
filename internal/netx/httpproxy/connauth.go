package httpproxy

import (
	"context"
	"net/http"
	"strings"
)

type ownerKey struct{}

// WithOwner marks req as having come on the visitor's connection with this id. If the request signs in a
// connection to the service, that connection then serves only requests with the same id.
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

// namesConnectionScheme reports whether a header names a scheme that authenticates connections. In doubt it
// reports true, which costs only an extra connection.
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

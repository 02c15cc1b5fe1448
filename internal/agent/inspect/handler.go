package inspect

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	pollPatience = 25 * time.Second
	pollPause    = 100 * time.Millisecond // so that a page that follows a busy tunnel costs little
	maxCall      = 8 * maxBody            // room for a body escaped as JSON

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

// Handler serves the page's files at /, and the API. It is for a loopback listener only.
func (in *Inspector) Handler(files fs.FS) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle(routeList, call(in.follow))
	mux.Handle(routeDetail, call(func(req *http.Request) (any, error) {
		c, err := in.find(req.PathValue("id"))
		if err != nil {
			return nil, err
		}
		return c.detail(), nil
	}))
	mux.Handle(routeReplay, call(func(req *http.Request) (any, error) {
		var edit Edit
		if err := readJSON(req, &edit); err != nil {
			return nil, err
		}
		return in.replay(req.PathValue("id"), "", edit)
	}))
	mux.HandleFunc(routeClear, in.serveClear)
	in.ngrokRoutes(mux)

	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if why := whyDenied(req); why != "" {
			writeJSON(w, http.StatusForbidden, fail(http.StatusForbidden, why))
			return
		}
		mux.ServeHTTP(w, req)
	})
}

// whyDenied returns "" for a request from this machine's programs or the page itself, and otherwise why it is denied.
func whyDenied(req *http.Request) string {
	host := (&url.URL{Host: req.Host}).Hostname()
	address, _ := netip.ParseAddr(host)
	origin, site := req.Header.Get("Origin"), req.Header.Get("Sec-Fetch-Site")
	followsLink := req.Method == http.MethodGet && req.URL.Path == "/"
	switch {
	case !address.IsLoopback() && !strings.EqualFold(host, "localhost"): // another site's name can be made to lead here
		return "The inspector answers only to localhost and loopback addresses."
	case req.Header["X-Forwarded-For"] != nil || req.Header["X-Forwarded-Host"] != nil || req.Header["Forwarded"] != nil:
		return "The inspector cannot be reached through a tunnel or proxy."
	case origin != "" && origin != "http://"+req.Host, site != "" && site != "none" && site != "same-origin" && !followsLink:
		return "Other sites cannot use the inspector."
	}
	return ""
}

func (in *Inspector) follow(req *http.Request) (any, error) {
	if seen, err := strconv.ParseUint(req.URL.Query().Get("after"), 10, 64); err == nil {
		ctx, cancel := context.WithTimeout(req.Context(), pollPatience)
		defer cancel()
		in.awaitChange(ctx, seen)
		time.Sleep(pollPause)
	}
	return in.snapshot().list(), nil
}

func (in *Inspector) serveClear(w http.ResponseWriter, _ *http.Request) {
	in.clear()
	w.WriteHeader(http.StatusNoContent)
}

func fail(status int, message string) error { return &Failure{status, message} }

func (f *Failure) Error() string { return f.Message }

// A call answers with JSON, or with 204 if it returns nothing.
type call func(*http.Request) (any, error)

func (c call) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	answer, err := c(req)
	switch {
	case err != nil:
		failure := &Failure{http.StatusInternalServerError, err.Error()}
		_ = errors.As(err, &failure)
		writeJSON(w, failure.StatusCode, failure)
	case answer == nil:
		w.WriteHeader(http.StatusNoContent)
	default:
		writeJSON(w, http.StatusOK, answer)
	}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the caller has left
}

// readJSON decodes the body. It requires the JSON content type, which another site cannot send without a CORS preflight.
func readJSON(req *http.Request, value any) error {
	if mediaType, _, _ := mime.ParseMediaType(req.Header.Get("Content-Type")); mediaType != "application/json" {
		return fail(http.StatusUnsupportedMediaType, "Send JSON, with Content-Type: application/json.")
	}
	data, err := io.ReadAll(io.LimitReader(req.Body, maxCall+1))
	if len(data) > maxCall {
		return fail(http.StatusRequestEntityTooLarge, "A call may have 8 MiB at most.")
	}
	if err == nil {
		err = json.Unmarshal(data, value)
	}
	if err != nil {
		return fail(http.StatusBadRequest, "The JSON cannot be read: "+err.Error())
	}
	return nil
}

package main

import (
	"context"
	"crypto/rand"
	"html/template"
	"maps"
	"net/http"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
)

const (
	cookieName = "signin"
	maxVisits  = 1000
)

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<title>Sign-in example</title>
{{if .Email}}<h1>Signed in as {{.Email}}</h1>
<form method="post" action="/signout"><button>Sign out</button></form>
{{else if .RequestID}}<meta http-equiv="refresh" content="2">
<h1>Waiting for your approval</h1>
<p>Run <code>hvym auth approve {{.RequestID}}</code></p>
{{else}}<h1>Sign in</h1>
{{with .Problem}}<p role="alert">{{.}}</p>{{end}}
<form method="post" action="/signin"><label>Address <input name="email" placeholder="mynode@localhost" required></label>
<button>Sign in</button></form>
{{end}}`))

// A visit is one browser's state: waiting for RequestID, or signed in as Email.
type visit struct {
	RequestID, Email, Problem string
	nonce                     string
	expires                   time.Time
}

type app struct {
	origin string
	daemon daemon.Client
	keys   sbo.Keys

	mu     sync.Mutex
	visits map[string]visit // by cookie
}

func (a *app) handler() http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", a.show)
	routes.HandleFunc("POST /signin", a.signIn)
	routes.HandleFunc("POST /signout", a.signOut)
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		// Any site can point a name of its own at this machine.
		if "http://"+req.Host != a.origin {
			http.Error(w, "this app is at "+a.origin, http.StatusMisdirectedRequest)
			return
		}
		routes.ServeHTTP(w, req)
	}))
}

// signIn leaves a challenge with the daemon, and ties it to this browser.
func (a *app) signIn(w http.ResponseWriter, req *http.Request) {
	req.Body = http.MaxBytesReader(w, req.Body, 4<<10)
	if err := req.ParseForm(); err != nil {
		render(w, http.StatusBadRequest, visit{Problem: err.Error()})
		return
	}
	v := visit{RequestID: rand.Text(), nonce: rand.Text(), expires: time.Now().Add(daemon.Lifetime)}
	err := a.daemon.Submit(req.Context(), daemon.Request{
		ID: v.RequestID, AppName: "Sign-in example", AppOrigin: a.origin, Email: req.PostForm.Get("email"), Challenge: v.nonce,
	})
	if err != nil {
		render(w, http.StatusBadRequest, visit{Problem: err.Error()})
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.visits, func(_ string, old visit) bool { return time.Now().After(old.expires) })
	if len(a.visits) >= maxVisits {
		render(w, http.StatusServiceUnavailable, visit{Problem: "There are too many sign-ins. Try again later."})
		return
	}
	cookie := rand.Text()
	a.visits[cookie] = v
	//nolint:gosec // not Secure, since this app is plain HTTP on loopback
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: cookie, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, req, "/", http.StatusSeeOther)
}

// show holds the lock while it verifies, so that a nonce is accepted only once.
func (a *app) show(w http.ResponseWriter, req *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	cookie := cookieOf(req)
	v := a.visits[cookie]
	if time.Now().After(v.expires) {
		v = visit{}
	} else if v.RequestID != "" {
		v = a.advance(context.WithoutCancel(req.Context()), v) // a reload must not spoil the answer
		a.visits[cookie] = v
	}
	render(w, http.StatusOK, v)
}

// advance verifies the user's answer, if there is one. The daemon's word proves nothing.
func (a *app) advance(ctx context.Context, v visit) visit {
	result, err := a.daemon.Result(ctx, v.RequestID)
	switch {
	case err != nil:
		return visit{Problem: err.Error()}
	case result.Status == daemon.Pending:
		return v
	case result.Status == daemon.Rejected:
		return visit{Problem: "The sign-in was rejected. " + result.Reason}
	}
	chain, err := sbo.Verify(ctx, result.Assertion, result.Binding, a.keys, sbo.Expect{Audience: a.origin, Nonce: v.nonce})
	if err != nil {
		return visit{Problem: "The sign-in was refused: " + err.Error()}
	}
	return visit{Email: chain.Email, expires: chain.Expires}
}

func (a *app) signOut(w http.ResponseWriter, req *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.visits, cookieOf(req))
	http.Redirect(w, req, "/", http.StatusSeeOther)
}

func cookieOf(req *http.Request) string {
	if cookie, err := req.Cookie(cookieName); err == nil {
		return cookie.Value
	}
	return ""
}

func render(w http.ResponseWriter, status int, v visit) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = page.Execute(w, v) // only fails if the browser has gone
}

package e2e

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestRequestTargetsArriveByteForByte(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, mirror)
	for _, path := range []string{
		"/", "/a/", "/a//b", "//a", "//a/b%2Fc", "/a%2Fb", "/a%2fb", "/(x)", "/?a=1;b=2", "/a/../b", "/a/./b", "/a?",
		"/%41", "/a;v=1/b", "/a+b%20c", "/[x]", "/@a:b,c=d!$&'*", "/?q=%zz", "/?b=2&a=1&&a", "/?u=http://x/?y",
		"/caf%C3%A9", "/café", "/a|b^c", "/{x}%2F", "/" + strings.Repeat("long", 2000),
		"/health", "/info", "/connect",
	} {
		conn := dial(t, site)
		conn.ask(t, "GET "+path+" HTTP/1.1")
		if got := conn.reply(t).seen(t).Target; got != path {
			t.Errorf("the service saw %.80q, want %.80q", got, path)
		}
	}
}

func TestMethodsAndBodiesArrive(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, mirror)
		for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"} {
			got := v.fetch(t, request(t, method, site, strings.NewReader("payload"))).seen(t)
			if got.Method != method || got.Body != "payload" || got.Header.Get("Content-Length") != "7" {
				t.Errorf("%s arrived as %+v", method, got)
			}
		}
	})
}

func TestRequestHeadersArriveAndNoneIsInvented(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, mirror))
	cookie := "big=" + strings.Repeat("x", 16<<10)
	conn.ask(t, "GET / HTTP/1.1", "Authorization: Bearer abc", "X-Twice: 1", "X-Twice: 2", "X-Empty:",
		"X_under: score", "Cookie: "+cookie, "Connection: X-Hop", "X-Hop: 1", "Keep-Alive: timeout=5")
	got := conn.reply(t).seen(t)
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-Ip"} {
		got.Header.Del(name)
	}
	want := http.Header{
		"Authorization": {"Bearer abc"}, "X-Twice": {"1", "2"}, "X-Empty": {""}, "X_under": {"score"}, "Cookie": {cookie},
	}
	if !reflect.DeepEqual(got.Header, want) || got.Host != conn.host {
		t.Errorf("the service saw host %s and %.40q", got.Host, got.Header)
	}
}

func TestResponseArrivesUnchanged(t *testing.T) {
	t.Parallel()
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	send(t, zip, strings.Repeat("squeeze ", 1000))
	check(t, zip.Close())
	cookies := []string{"a=1; Path=/; HttpOnly", "b=2; Expires=Wed, 21 Oct 2099 07:28:00 GMT", `c="x y";SameSite=Lax;odd`}

	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header()["Set-Cookie"] = slices.Clone(cookies)
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Trailer", "X-Announced")
			flush(w, packed.String())
			w.Header().Set("X-Announced", "yes")
			w.Header().Set(http.TrailerPrefix+"X-Surprise", "too")
		})
		for _, headers := range [][]string{nil, {"Accept-Encoding", "gzip"}} {
			got := v.get(t, site, headers...)
			got.want(t, http.StatusOK, packed.String())
			if !slices.Equal(got.header["Set-Cookie"], cookies) || got.header.Get("Content-Encoding") != "gzip" {
				t.Errorf("headers: %q", got.header)
			}
			if got.trailer.Get("X-Announced") != "yes" || got.trailer.Get("X-Surprise") != "too" {
				t.Errorf("trailers: %q", got.trailer)
			}
		}
	})
}

func TestNoContentTypeIsGuessed(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		got := v.get(t, tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header()["Content-Type"] = nil
			_, _ = io.WriteString(w, "<html>an upload")
		}))
		got.want(t, http.StatusOK, "<html>an upload")
		if guessed, ok := got.header["Content-Type"]; ok {
			t.Errorf("the tunnel added Content-Type %q", guessed)
		}
	})
}

func TestRequestTrailersArrive(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		req := request(t, http.MethodPost, tunnelTo(t, mirror), io.MultiReader(strings.NewReader("body")))
		req.Trailer = http.Header{"X-Checksum": {"abc"}}
		if got := v.fetch(t, req).seen(t); got.Body != "body" || got.Trailer.Get("X-Checksum") != "abc" {
			t.Errorf("the service saw body %q and trailers %q", got.Body, got.Trailer)
		}
	})
}

func TestStatusesAndBodilessRepliesPass(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
			switch r.URL.Path {
			case "/moved":
				http.Redirect(w, r, "/elsewhere", http.StatusFound)
			case "/cached":
				w.WriteHeader(http.StatusNotModified)
			case "/broken":
				http.Error(w, "my own page", http.StatusBadGateway)
			default:
				w.Header().Set("Content-Length", "12345")
			}
		})
		if got := v.get(t, site+"/moved"); got.status != http.StatusFound || got.header.Get("Location") != "/elsewhere" {
			t.Errorf("redirect: %d %q", got.status, got.header)
		}
		v.get(t, site+"/cached").want(t, http.StatusNotModified, "")
		if got := v.fetch(t, request(t, http.MethodHead, site, nil)); got.header.Get("Content-Length") != "12345" {
			t.Errorf("HEAD: %d %q", got.status, got.header)
		}
		v.get(t, site+"/broken").want(t, http.StatusBadGateway, "my own page\n")
	})
}

func TestInterimRepliesHideNoFinalOne(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/refuse":
			w.WriteHeader(http.StatusRequestEntityTooLarge)
			return
		case "/hints":
			w.Header().Set("Link", "</a.css>; rel=preload")
			w.WriteHeader(http.StatusEarlyHints)
		}
		mirror(w, r)
	})

	conn := dial(t, site)
	conn.ask(t, "PUT / HTTP/1.1", "Expect: 100-continue", "Content-Length: 4")
	conn.reply(t).wantStatus(t, http.StatusContinue)
	send(t, conn, "body")
	if got := conn.reply(t).seen(t).Body; got != "body" {
		t.Errorf("the service saw %q", got)
	}

	conn.ask(t, "GET /hints HTTP/1.1")
	conn.finalReply(t).wantStatus(t, http.StatusOK)

	conn.ask(t, "PUT /refuse HTTP/1.1", "Expect: 100-continue", "Content-Length: 4000000")
	conn.finalReply(t).wantStatus(t, http.StatusRequestEntityTooLarge)
}

func TestHTTP10Visitor(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) { flush(w, "no length") }))
	conn.ask(t, "GET / HTTP/1.0")
	conn.reply(t).want(t, http.StatusOK, "no length")
}

func TestPipelinedRequestsStayApart(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, mirror))
	host := "Host: " + conn.host + "\r\n"
	send(t, conn, "POST /empty HTTP/1.1\r\n"+host+"Content-Length: 0\r\n\r\n"+
		"POST /both HTTP/1.1\r\n"+host+"Content-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n"+
		"GET http://"+conn.host+"/a%2Fb?c HTTP/1.1\r\n"+host+"\r\n")
	if got := conn.reply(t).seen(t); got.Target != "/empty" || got.Header.Get("Content-Length") != "0" {
		t.Errorf("first: %+v", got)
	}
	if got := conn.reply(t).seen(t); got.Target != "/both" || got.Body != "body" {
		t.Errorf("second: %+v", got)
	}
	if got := conn.reply(t).seen(t); got.Target != "/a%2Fb?c" {
		t.Errorf("third: %+v", got)
	}
}

// Streams and connections are reused, also after a visitor gives up half way.
func TestConcurrentVisitorsGetTheirOwnReplies(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			_, _ = w.Write(body)
		})
		var visitors errgroup.Group
		visitors.SetLimit(16)
		for n := range 400 {
			body := strings.Repeat(fmt.Sprint(n, " "), n*n%20_000)
			req := request(t, http.MethodPost, site, strings.NewReader(body))
			visitors.Go(func() error {
				resp, err := v.Do(req)
				if err == nil && n%5 == 0 {
					return resp.Body.Close()
				}
				if got, err := readReply(resp, err); err != nil || got.body != body {
					return errors.Join(err, fmt.Errorf("visitor %d got %d %.100q", n, got.status, got.body))
				}
				return nil
			})
		}
		check(t, visitors.Wait())
	})
}

package tunnlerrelay

import (
	"fmt"
	"net/http"
	"sync"
	"time"

	"rsc.io/qr"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

const identityPath = "/server-identity"

const identityLayout = `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<title>This relay's address</title>
<style>:root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;margin:10vh 1rem;text-align:center}code{overflow-wrap:anywhere;user-select:all}img{max-width:100%%}</style>
<h1>This relay's address</h1>
<img src="%s/qr.png" alt="The address as a QR code">
<p><code>%s</code></p>
`

// AddIdentityRoutes serves /server-identity and the routes below it, to anyone.
func AddIdentityRoutes(r *relay.Relay) {
	address := r.Address().String()
	addReadRoute(r, identityPath, func(w http.ResponseWriter, _ *http.Request) {
		relay.WriteJSON(w, http.StatusOK, map[string]string{
			"server_address": address,
			"domain":         r.PublicURL().Hostname(),
			"websocket_url":  r.Info().WebSocketURL,
			"api_url":        r.PublicURL().String(),
			"generated_at":   pythonTime(r.Stats().Started),
			"qr_code_path":   identityPath + "/qr",
		})
	})
	addReadRoute(r, identityPath+"/address", func(w http.ResponseWriter, _ *http.Request) {
		relay.WriteJSON(w, http.StatusOK, map[string]string{"address": address})
	})
	addReadRoute(r, identityPath+"/qr", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = fmt.Fprintf(w, identityLayout, identityPath, address)
	})
	picture := sync.OnceValues(func() ([]byte, error) {
		code, err := qr.Encode(address, qr.M)
		if err != nil {
			return nil, err
		}
		return code.PNG(), nil
	})
	addReadRoute(r, identityPath+"/qr.png", func(w http.ResponseWriter, _ *http.Request) {
		png, err := picture()
		if err != nil {
			writeHTTPDetail(w, http.StatusInternalServerError, err.Error())
			return
		}
		w.Header().Set("Content-Type", "image/png")
		_, _ = w.Write(png)
	})
}

// addReadRoute adds a route that any web page may read (CORS), as in Tunnler. That is safe, since none uses cookies.
func addReadRoute(r *relay.Relay, path string, handle http.HandlerFunc) {
	r.Handle("GET "+path, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		handle(w, req)
	}))
}

// writeHTTPDetail answers with an error in FastAPI's shape.
func writeHTTPDetail(w http.ResponseWriter, status int, detail string) {
	relay.WriteJSON(w, status, map[string]string{"detail": detail})
}

// pythonTime formats a time without "Z", which datetime.fromisoformat refuses before Python 3.11.
func pythonTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05-07:00") }

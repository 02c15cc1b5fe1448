// Package httpserver is a net/http server that is safe to expose to the internet: every wait for a visitor has a
// timeout, in HTTP/1 and HTTP/2, with and without TLS. Start at [New].
//
// net/http's own timeouts cover a whole message, which would cut off long streams, and it has none for the headers
// of HTTP/2.
package httpserver

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/connwatch"
	"heavymeta.art/hvym/internal/netx/socket"
)

// Options configure a Server.
type Options struct {
	// Tracker limits the server's connections, and closes those that time out.
	Tracker *connwatch.Tracker
	// TLS, if not nil, makes the server speak HTTPS.
	TLS *tls.Config
	// HeaderBytes is the size limit of a request's headers.
	HeaderBytes int
	// Header is the timeout for a request's headers, Idle for the wait between requests, and Stall for a visitor
	// who reads nothing of a response.
	Header, Idle, Stall time.Duration
	Log                 *slog.Logger
}

// A Server serves HTTP/1 and HTTP/2.
type Server struct {
	// Handler may be replaced before Serve. It must bound its own reads of a body; see [Server.BoundBody].
	Handler http.Handler

	options  Options
	server   *http.Server
	arrivals arrivals
}

// New returns a Server that is ready to Serve.
func New(options Options, handler http.Handler) *Server {
	// Conn terminates TLS, so net/http sees plain text and tells HTTP/1 from HTTP/2 by the first bytes.
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetUnencryptedHTTP2(true)
	s := &Server{Handler: handler, options: options, arrivals: arrivals{accepted: map[*Conn]time.Time{}}}
	s.server = &http.Server{
		Handler:                      http.HandlerFunc(s.serveRequest),
		Protocols:                    protocols,
		MaxHeaderBytes:               options.HeaderBytes,
		ReadHeaderTimeout:            options.Header,
		IdleTimeout:                  options.Idle,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     slog.NewLogLogger(options.Log.Handler(), slog.LevelDebug),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
		ConnState: func(conn net.Conn, state http.ConnState) {
			if c, ok := conn.(*Conn); ok {
				c.noteState(state)
				switch state {
				case http.StateNew:
					s.arrivals.add(c)
				case http.StateClosed:
					s.arrivals.remove(c)
				}
			}
		},
	}
	return s
}

// Serve accepts connections from inner. It returns nil after Shutdown or Close.
func (s *Server) Serve(inner net.Listener) error {
	options := &s.options
	if options.TLS != nil && len(options.TLS.NextProtos) == 0 {
		options.TLS = options.TLS.Clone()
		options.TLS.NextProtos = []string{"h2", "http/1.1"}
	}
	tracked := options.Tracker.Listen(socket.PaceAccepted(inner))
	s.arrivals.addListener(tracked)
	err := s.server.Serve(listener{tracked, options})
	if errors.Is(err, http.ErrServerClosed) || s.arrivals.isStopped() {
		return nil
	}
	return err
}

// Close ends every connection that has not been upgraded.
func (s *Server) Close() error { return s.server.Close() }

type listener struct {
	net.Listener
	options *Options
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return newConn(conn.(*connwatch.Conn), l.options), nil
}

func (s *Server) serveRequest(w http.ResponseWriter, req *http.Request) {
	c := ConnOf(req)
	s.arrivals.remove(c)
	req.TLS = c.tlsState
	if req.ProtoMajor == 1 {
		c.tracked.HeaderArrived()
	} else {
		stream := newStreamWriter(w, c)
		defer stream.finish()
		w = stream
	}
	s.Handler.ServeHTTP(w, req)
}

const (
	// maxBodyTime is ample for the forms and JSON that a server reads itself.
	maxBodyTime = 30 * time.Second
	// maxLinger is how long a visitor may go on sending a body after the handler has returned.
	maxLinger = 2 * time.Second
)

// BoundBody limits the time for reading a request's body, for a handler that reads a small body or none. Without
// it net/http waits for ever for a body that was announced, even before it sends the response.
func (s *Server) BoundBody(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.ContentLength != 0 {
			controller := http.NewResponseController(w)
			_ = controller.SetReadDeadline(time.Now().Add(min(s.options.Stall, maxBodyTime)))
			if req.ProtoMajor == 1 {
				w.Header().Set("Connection", "close") // or a late body would be read as the next request
				defer func() { _ = controller.SetReadDeadline(time.Now().Add(min(s.options.Stall, maxLinger))) }()
			}
		}
		next.ServeHTTP(w, req)
	})
}

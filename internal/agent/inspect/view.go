package inspect

import "time"

// The page's routes. They change with the page; scripts use the ones in ngrok.go.
// A failure has a status of 400 or more, and a Failure as its body.
const (
	// A List. With ?after=VERSION the answer waits, 25 seconds at most, for another version.
	routeList = "GET /ui/requests"
	// A Detail, or 404 once the request has been dropped.
	routeDetail = "GET /ui/requests/{id}"
	// Takes an Edit as application/json. Answers with the new request's Summary when its response has begun.
	routeReplay = "POST /ui/requests/{id}/replay"
	// Forgets every request, and answers 204.
	routeClear = "DELETE /ui/requests"
)

// A List is everything that the page's overview shows.
type List struct {
	Version  uint64    `json:"version"`
	Tunnels  []Tunnel  `json:"tunnels"`
	Requests []Summary `json:"requests"` // newest first
}

// A Tunnel is a service that is online.
type Tunnel struct {
	Service string `json:"service"`
	URL     string `json:"url"`
	Target  string `json:"target"`
}

// A Summary is a request's line in the list.
type Summary struct {
	ID         string    `json:"id"`
	Service    string    `json:"service"`
	Visitor    string    `json:"visitor"`
	Start      time.Time `json:"start"`
	Method     string    `json:"method"`
	Path       string    `json:"path"`        // with the query; shortened if very long
	Status     int       `json:"status"`      // 0 until the response begins
	Done       bool      `json:"done"`        // the response has ended, or switched protocols
	WaitMS     float64   `json:"wait_ms"`     // until the response began
	DurationMS float64   `json:"duration_ms"` // until it ended; 0 before
	Size       int64     `json:"size"`        // of the response's body
	ReplayOf   string    `json:"replay_of,omitempty"`
	// Abandoned says why nobody waited for the response's end, such as "the visitor left". DurationMS says when.
	Abandoned string `json:"abandoned,omitempty"`
}

// A Detail is one request in full. Its Path is never shortened.
type Detail struct {
	Summary
	URL      string   `json:"url"`
	Query    []Field  `json:"query"`
	Request  Message  `json:"request"`
	Response *Message `json:"response"` // null until it begins
	// Curl is a command for a POSIX shell. It is empty if NoReplay is set.
	Curl string `json:"curl"`
	// NoReplay says why the request cannot be sent again as it is. An Edit can replace a cut body.
	NoReplay string `json:"no_replay,omitempty"`
}

// A Message is a request's or a response's content.
type Message struct {
	Headers []Field `json:"headers"` // sorted by name; a request's include Host
	Body    Body    `json:"body"`
}

// A Field is a header, or a parameter of a query or form.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// The kinds of Body.
const (
	kindEmpty  = "empty"
	kindText   = "text"
	kindJSON   = "json"   // Pretty is indented
	kindForm   = "form"   // Fields is set, for URL-encoded and multipart forms
	kindBinary = "binary" // Pretty is a hex dump of the start
)

// A Body is what was kept of a body, made readable.
type Body struct {
	Kind     string  `json:"kind"`
	Size     int64   `json:"size"` // bytes that passed
	Kept     int     `json:"kept"`
	Cut      bool    `json:"cut"`            // what was kept is not the whole
	Note     string  `json:"note,omitempty"` // a sentence on how it was cut or decoded
	Text     string  `json:"text"`           // exact, after gzip; empty unless it is UTF-8
	Pretty   string  `json:"pretty,omitempty"`
	Fields   []Field `json:"fields,omitempty"`
	Editable bool    `json:"editable"` // Text is the whole body
}

// An Edit changes a request for a replay. What is left out stays, so {} replays it as it was.
type Edit struct {
	Method  string  `json:"method"`
	Path    string  `json:"path"`    // with the query
	Headers []Field `json:"headers"` // replaces them all; Content-Length is always worked out
	Body    *string `json:"body"`    // sent as it is, so Content-Encoding is dropped
}

// A Failure is an error, in the shape that ngrok's API gives it.
type Failure struct {
	StatusCode int    `json:"status_code"`
	Message    string `json:"msg"`
}

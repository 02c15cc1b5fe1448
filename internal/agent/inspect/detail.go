package inspect

import (
	"slices"
	"strings"
	"time"
)

// maxListedPath is the longest path that the list shows in full.
const maxListedPath = 300

func (snap snapshot) list() List {
	list := List{Version: snap.version, Tunnels: []Tunnel{}, Requests: make([]Summary, len(snap.captures))}
	for _, t := range snap.tunnels() {
		list.Tunnels = append(list.Tunnels, Tunnel{Service: serviceOf(t.Name), URL: t.PublicURL, Target: t.Config.Addr})
	}
	for i := range snap.captures {
		line := snap.captures[i].summary()
		line.Method, line.Path = shorten(line.Method), shorten(line.Path)
		list.Requests[i] = line
	}
	return list
}

func shorten(text string) string {
	if len(text) <= maxListedPath {
		return text
	}
	return strings.ToValidUTF8(text[:maxListedPath], "") + "…"
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (c *capture) summary() Summary {
	abandoned := ""
	if c.abandoned != nil {
		abandoned = c.abandoned.Error()
	}
	return Summary{
		ID: formatID(c.id), Service: c.service.name, Visitor: c.request.header("X-Forwarded-For"), Start: c.start,
		Method: c.method, Path: c.target, Status: c.status, Done: c.done, Size: c.response.size,
		WaitMS: milliseconds(c.wait), DurationMS: milliseconds(c.duration), ReplayOf: formatID(c.replayOf), Abandoned: abandoned,
	}
}

func (c *capture) origin() string {
	if c.request.header("X-Forwarded-Proto") == "https" {
		return "https://" + c.host
	}
	return "http://" + c.host
}

func (c *capture) detail() Detail {
	_, query, _ := strings.Cut(c.target, "?")
	d := Detail{
		Summary: c.summary(), URL: c.origin() + c.target, Query: parameters(query), NoReplay: c.whyNotReplayable(false),
		Request: Message{sorted(c.request.headers, Field{"Host", c.host}), c.request.readable()},
	}
	if c.status != 0 {
		d.Response = &Message{sorted(c.response.headers), c.response.readable()}
	}
	if d.NoReplay == "" {
		d.Curl = c.curl()
	}
	return d
}

// sorted keeps the order of one header's values.
func sorted(headers []Field, more ...Field) []Field {
	all := append(append([]Field{}, headers...), more...)
	slices.SortStableFunc(all, func(a, b Field) int { return strings.Compare(a.Name, b.Name) })
	return all
}

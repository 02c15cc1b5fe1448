package tunnelcmd

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/charmbracelet/lipgloss"
	"github.com/charmbracelet/x/ansi"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/text/printable"
)

// lineWidth is what lines for requests are cut to on a terminal. URLs are never cut.
const lineWidth = 80

// The terminal's own palette, which its theme fits to its background. Yellow
// and blue are left out: many themes make one of them hard to read.
const (
	colorBad     = lipgloss.Color("1")
	colorGood    = lipgloss.Color("2")
	colorCaution = lipgloss.Color("5")
)

// textPrinter prints a client's events for people: URLs and requests on stdout,
// and the state of the link on stderr.
type textPrinter struct {
	app      *command.App
	out, err *lipgloss.Renderer
	relay    string // what to call the relay, if not by its URL

	destination func(service string) string // "" for one that is gone
	initial     int                         // how many services there were at the start
	several     bool                        // there have been several at once, so a request's line names its service

	urls      map[string]string // as last printed, by service
	held      []string
	released  bool
	stopping  bool
	lastRetry string
}

func newTextPrinter(a *command.App, services int) *textPrinter {
	return &textPrinter{app: a, out: a.Renderer(a.Stdout), err: a.Renderer(a.Stderr), initial: services, several: services > 1, urls: map[string]string{}}
}

func (t *textPrinter) print(e hvym.Event) {
	switch e.Kind {
	case hvym.EventOnline:
		t.online(e)
	case hvym.EventNamed:
		t.printURL(e.URL)
	case eventInspecting:
		t.note(t.stateLine(colorGood, "inspect", e.URL))
	case hvym.EventOffline:
		if e.Err == nil && !t.stopping {
			t.stopping = true
			if command.IsTerminal(t.app.Stderr) {
				_, _ = io.WriteString(t.app.Stderr, "\r") // over the ^C that the terminal echoed
			}
			t.state(colorCaution, "stopping", "open requests may finish; Ctrl-C again stops at once")
		}
	case hvym.EventRetrying:
		// The same cause is told once, however long it lasts.
		if cause := e.Err.Error(); cause != t.lastRetry {
			t.lastRetry = cause
			t.state(colorBad, "offline", cause+"; retrying")
			t.releaseNotes()
		}
	case hvym.EventReplaced:
		t.state(colorBad, "replaced", e.Service+": "+e.Err.Error())
		delete(t.urls, e.Service)
	case hvym.EventRemoved:
		if delete(t.urls, e.Service); e.Err != nil {
			t.state(colorBad, "refused", e.Service+": "+e.Err.Error())
		} else {
			t.state(colorCaution, "removed", e.Service)
		}
	case hvym.EventPinned:
		t.note("First use of this relay. Its address is now pinned:", e.Address)
	case hvym.EventWarning:
		t.note(t.stateLine(colorCaution, "warning", e.Err.Error()))
	case hvym.EventRequest:
		t.request(e, e.Method+" "+e.Path)
	case hvym.EventAbandoned:
		t.request(e, e.Err.Error()+": "+e.Method+" "+e.Path)
	case hvym.EventConnect:
		t.request(e, "connection from "+cmp.Or(e.Address, e.Visitor))
	}
}

func (t *textPrinter) online(e hvym.Event) {
	t.lastRetry = ""
	if location := cmp.Or(dialCommand(e), e.URL); t.urls[e.Service] != location {
		t.urls[e.Service] = location
		t.printURL(location)
	}
	t.several = t.several || len(t.urls) > 1
	if destination := t.destination(e.Service); destination != "" {
		t.state(colorGood, "online", fmt.Sprintf("%s → %s, through %s", e.Service, destination, cmp.Or(t.relay, e.Relay)))
	}
	if len(t.urls) == t.initial {
		t.releaseNotes()
	}
}

func (t *textPrinter) reloaded(outcome reloaded) {
	t.state(colorGood, "reloaded", outcome.summary())
	if len(outcome.NeedsRestart) > 0 {
		t.state(colorCaution, "warning", "restart hvym to apply the changed settings: "+strings.Join(outcome.NeedsRestart, ", "))
	}
}

func (t *textPrinter) reloadFailed(failure reloadFailed) {
	t.state(colorBad, "error", "the config file was not applied, and nothing has changed: "+failure.Reason)
	if failure.Hint != "" {
		t.state(colorCaution, "hint", failure.Hint)
	}
}

func (t *textPrinter) printURL(url string) {
	_, _ = fmt.Fprintln(t.app.Stdout, t.out.NewStyle().Bold(true).Render(printable.Text(url)))
}

func (t *textPrinter) state(color lipgloss.Color, word, detail string) {
	_, _ = fmt.Fprintln(t.app.Stderr, t.stateLine(color, word, detail))
}

func (t *textPrinter) stateLine(color lipgloss.Color, word, detail string) string {
	const wordWidth = 9
	detail = printable.Text(detail)
	if command.IsTerminal(t.app.Stderr) {
		wrapped := ansi.Wordwrap(detail, lineWidth-wordWidth, "")
		detail = strings.ReplaceAll(wrapped, "\n", "\n"+strings.Repeat(" ", wordWidth))
	}
	return t.err.NewStyle().Foreground(color).Bold(true).Width(wordWidth).Render(word) + detail
}

// note prints lines that are already escaped, but not before the URLs.
func (t *textPrinter) note(lines ...string) {
	if t.held = append(t.held, lines...); t.released {
		t.releaseNotes()
	}
}

func (t *textPrinter) releaseNotes() {
	for _, line := range t.held {
		_, _ = io.WriteString(t.app.Stderr, line+"\n")
	}
	t.held, t.released = nil, true
}

func (t *textPrinter) request(e hvym.Event, what string) {
	color, status, took := colorGood, "tcp", ""
	switch e.Kind {
	case hvym.EventRequest:
		status, took = strconv.Itoa(e.Status), briefDuration(e.Duration)
	case hvym.EventAbandoned:
		status, took = "---", briefDuration(e.Duration)
	default:
	}
	if e.Status >= 500 {
		color = colorBad
	} else if e.Status >= 400 || e.Kind == hvym.EventAbandoned {
		color = colorCaution
	}
	if t.several {
		what = e.Service + " " + what
	}
	line := fmt.Sprintf("%s %s %6s  %s", time.Now().Format(time.TimeOnly),
		t.out.NewStyle().Foreground(color).Render(status), took, printable.Text(what))
	if command.IsTerminal(t.app.Stdout) {
		line = ansi.Truncate(line, lineWidth, "…")
	}
	_, _ = fmt.Fprintln(t.app.Stdout, line)
}

func briefDuration(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1fms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%dms", d.Milliseconds())
	}
	return fmt.Sprintf("%.1fs", d.Seconds())
}

// destination says where a service's visitors go.
func destination(service tunnelconfig.Spec) string {
	if service.Dir == "" {
		return service.Target.String()
	}
	dir, _ := filepath.Abs(service.Dir) // it has been opened
	return "the folder " + dir
}

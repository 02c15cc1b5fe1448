package tunnelcmd

import (
	"sync/atomic"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// maxPendingEvents is how far the output may fall behind before lines for requests are skipped.
const maxPendingEvents = 4096

// A tunnelDisplay prints a client's events from a goroutine of its own, so that
// a slow terminal or pipe never holds up a visitor.
type tunnelDisplay struct {
	app         *command.App
	text        *tunnelText
	logRequests bool
	local       bool // the relay runs inside this process
	qr          bool
	drawn       map[string]string // the URLs last shown as QR codes

	events  chan client.Event
	skipped atomic.Int64
	stop    chan struct{}
	stopped chan struct{} // nil until start
}

func newTunnelDisplay(a *command.App, services []client.Service, logRequests bool) *tunnelDisplay {
	return &tunnelDisplay{
		app:         a,
		text:        newTunnelText(a, services),
		logRequests: logRequests,
		drawn:       map[string]string{},
		events:      make(chan client.Event, maxPendingEvents),
		stop:        make(chan struct{}),
	}
}

// noteLater holds a message back until the URLs have been shown, or cannot be.
func (d *tunnelDisplay) noteLater(note string) { d.text.held = append(d.text.held, note) }

func (d *tunnelDisplay) report(e client.Event) {
	if e.Kind != client.Request && e.Kind != client.Abandoned && e.Kind != client.Connect && e.Kind != client.Warning {
		d.events <- e
		return
	}
	if d.logRequests || e.Kind == client.Warning {
		select {
		case d.events <- e:
		default:
			d.skipped.Add(1)
		}
	}
}

// start begins printing. quit is called if the output can no longer be written.
func (d *tunnelDisplay) start(quit func()) {
	if d.local {
		d.text.relay = "the built-in relay"
		d.noteLater("This URL works on this machine only. For a public one, add --relay URL, or")
		d.noteLater("run `hvym config set relay URL` once. Anyone can run a relay: `hvym serve`.")
	}
	d.stopped = make(chan struct{})
	go func() {
		defer close(d.stopped)
		for {
			select {
			case e := <-d.events:
				if d.print(e); d.app.Stdout.Failure() != nil {
					quit()
				}
			case <-d.stop:
				for len(d.events) > 0 {
					d.print(<-d.events)
				}
				return
			}
		}
	}()
}

// close prints what is left.
func (d *tunnelDisplay) close() {
	close(d.stop)
	if d.stopped != nil {
		<-d.stopped
	}
	d.text.releaseNotes()
}

// tunnelEvent is an event as --json prints it.
type tunnelEvent struct {
	Event      client.EventKind `json:"event"`
	Service    string           `json:"service,omitempty"`
	URL        string           `json:"url,omitempty"`
	Command    string           `json:"command,omitempty"`
	Relay      string           `json:"relay,omitempty"`
	LocalOnly  bool             `json:"local_only,omitempty"`
	Address    string           `json:"address,omitempty"`
	Reason     string           `json:"reason,omitempty"`
	Visitor    string           `json:"visitor,omitempty"`
	Method     string           `json:"method,omitempty"`
	Path       string           `json:"path,omitempty"`
	Status     int              `json:"status,omitempty"`
	DurationMS float64          `json:"duration_ms,omitempty"`
}

func (d *tunnelDisplay) print(e client.Event) {
	defer d.printQR(e)
	if skipped := d.skipped.Swap(0); skipped > 0 {
		d.app.Notef("(%d lines skipped: the output is too slow)", skipped)
	}
	if !d.app.JSON {
		d.text.print(e)
		return
	}
	d.text.releaseNotes()
	line := tunnelEvent{
		Event: e.Kind, Service: e.Service, URL: e.URL, Relay: e.Relay, LocalOnly: d.local && e.Kind == client.Online, Address: e.Address,
		Visitor: e.Visitor, Method: e.Method, Path: e.Path, Status: e.Status, DurationMS: float64(e.Duration.Microseconds()) / 1000,
	}
	line.Command = dialCommand(e)
	if e.Err != nil {
		line.Reason = e.Err.Error()
	}
	_ = d.app.PrintJSON(line) // stdout remembers a failure
}

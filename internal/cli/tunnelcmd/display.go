package tunnelcmd

import (
	"fmt"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/cli/command"
)

// maxPendingEvents is how far the output may fall behind before lines for requests are skipped.
const maxPendingEvents = 4096

// An eventPrinter prints a client's events from a goroutine of its own, so that
// a slow terminal or pipe never holds up a visitor.
type eventPrinter struct {
	app          *command.App
	text         *textPrinter
	logRequests  bool
	local        bool // the relay runs inside this process
	qr           bool
	inspectorURL string // announced once, after the first service's URL
	wasOnline    bool
	drawn        map[string]string // the URLs last shown as QR codes

	queue   chan func() // what is yet to be printed
	skipped atomic.Int64
	stop    chan struct{}
	stopped chan struct{} // nil until start
}

func newEventPrinter(a *command.App, services int, logRequests bool) *eventPrinter {
	return &eventPrinter{
		app:         a,
		text:        newTextPrinter(a, services),
		logRequests: logRequests,
		drawn:       map[string]string{},
		queue:       make(chan func(), maxPendingEvents),
		stop:        make(chan struct{}),
	}
}

// noteLater holds a message back until the URLs have been shown, or cannot be.
func (d *eventPrinter) noteLater(note string) { d.text.held = append(d.text.held, note) }

func (d *eventPrinter) report(e hvym.Event) {
	if e.Kind != hvym.EventRequest && e.Kind != hvym.EventAbandoned && e.Kind != hvym.EventConnect && e.Kind != hvym.EventWarning {
		d.enqueue(func() { d.print(e) })
		return
	}
	if d.logRequests || e.Kind == hvym.EventWarning {
		select {
		case d.queue <- func() { d.print(e) }:
		default:
			d.skipped.Add(1)
		}
	}
}

// enqueue calls show after all that was reported before. Once the printer is closed it does nothing.
func (d *eventPrinter) enqueue(show func()) {
	select {
	case d.queue <- show:
	case <-d.stop:
	}
}

// reply prints a reply of the control channel.
func (d *eventPrinter) reply(reply control.Reply) {
	d.enqueue(func() { _ = d.app.PrintJSON(reply) }) // stdout remembers a failure
}

func (d *eventPrinter) reportReload(outcome reloaded) {
	d.enqueueEither(outcome, func() { d.text.reloaded(outcome) })
}

func (d *eventPrinter) reportReloadFailure(failure reloadFailed) {
	d.enqueueEither(failure, func() { d.text.reloadFailed(failure) })
}

// enqueueEither prints line under --json, and otherwise calls showText.
func (d *eventPrinter) enqueueEither(line any, showText func()) {
	if d.app.JSON {
		d.enqueue(func() { _ = d.app.PrintJSON(line) })
	} else {
		d.enqueue(showText)
	}
}

// start begins printing. quit is called if the output can no longer be written. destination says where a service's visitors go.
func (d *eventPrinter) start(quit func(), destination func(service string) string) {
	d.text.destination = destination
	if d.local {
		d.text.relay = "the built-in relay"
	}
	d.stopped = make(chan struct{})
	go func() {
		defer close(d.stopped)
		for {
			select {
			case show := <-d.queue:
				if show(); d.app.Stdout.Failure() != nil {
					quit()
				}
			case <-d.stop:
				for len(d.queue) > 0 {
					(<-d.queue)()
				}
				return
			}
		}
	}()
}

// close prints what is left.
func (d *eventPrinter) close() {
	close(d.stop)
	if d.stopped != nil {
		<-d.stopped
	}
	d.text.releaseNotes()
}

// jsonEvent is an event as --json prints it.
type jsonEvent struct {
	Event      hvym.EventKind `json:"event"`
	Service    string         `json:"service,omitempty"`
	URL        string         `json:"url,omitempty"`
	Command    string         `json:"command,omitempty"`
	Relay      string         `json:"relay,omitempty"`
	LocalOnly  bool           `json:"local_only,omitempty"`
	Address    string         `json:"address,omitempty"`
	Reason     string         `json:"reason,omitempty"`
	Code       string         `json:"code,omitempty"`
	Visitor    string         `json:"visitor,omitempty"`
	Method     string         `json:"method,omitempty"`
	Path       string         `json:"path,omitempty"`
	Status     int            `json:"status,omitempty"`
	DurationMS float64        `json:"duration_ms,omitempty"`
}

func (d *eventPrinter) print(e hvym.Event) {
	defer d.printQR(e)
	if skipped := d.skipped.Swap(0); skipped > 0 {
		d.app.Notef("(%d lines skipped: the output is too slow)", skipped)
	}
	if e.Kind == hvym.EventOnline && !d.wasOnline {
		d.wasOnline = true
		if d.local {
			d.noteLater("This URL works on this machine only. For a public one, add --relay URL, or")
			d.noteLater("run `hvym config set relay URL` once. Anyone can run a relay: `hvym serve`.")
		}
		if d.inspectorURL != "" {
			defer d.print(hvym.Event{Kind: eventInspecting, URL: d.inspectorURL})
		}
	}
	if e.Err != nil {
		e.Err = adviseOnTarget(e.Err)
	}
	if !d.app.JSON {
		d.text.print(e)
		return
	}
	d.text.releaseNotes()
	line := jsonEvent{
		Event: e.Kind, Service: e.Service, URL: e.URL, Relay: e.Relay, LocalOnly: d.local && e.Kind == hvym.EventOnline, Address: e.Address,
		Visitor: e.Visitor, Method: e.Method, Path: e.Path, Status: e.Status, DurationMS: milliseconds(e.Duration),
	}
	line.Command = dialCommand(e)
	if e.Err != nil {
		line.Reason, line.Code = e.Err.Error(), hvym.ErrorCode(e.Err)
	}
	_ = d.app.PrintJSON(line) // stdout remembers a failure
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// dialCommand returns the command that reaches a private service that has come online, and "" for any other event.
func dialCommand(e hvym.Event) string {
	if e.Kind != hvym.EventOnline || e.Address == "" {
		return ""
	}
	return fmt.Sprintf("hvym tunnel dial %s/%s --relay %s", e.Address, e.Service, e.Relay)
}

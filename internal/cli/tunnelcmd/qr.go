package tunnelcmd

import (
	"io"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/qrtext"
)

// printQR draws the URL of an event, once however often the link returns.
func (d *eventPrinter) printQR(e hvym.Event) {
	if e.Kind == hvym.EventRemoved || e.Kind == hvym.EventReplaced {
		delete(d.drawn, string(hvym.EventOnline)+" "+e.Service)
		delete(d.drawn, string(hvym.EventNamed)+" "+e.Service)
	}
	if !d.qr || e.URL == "" || e.Kind != hvym.EventOnline && e.Kind != hvym.EventNamed {
		return
	}
	slot := string(e.Kind) + " " + e.Service
	if d.drawn[slot] == e.URL {
		return
	}
	d.drawn[slot] = e.URL
	a := d.app
	code, err := qrtext.Draw(e.URL, command.IsTerminal(a.Stderr) && a.Getenv("NO_COLOR") == "")
	if err != nil {
		a.Notef("cannot draw the QR code: %v", err)
		return
	}
	_, _ = io.WriteString(a.Stderr, code)
}

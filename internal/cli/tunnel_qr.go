package cli

import (
	"io"

	"heavymeta.art/hvym/internal/text/qrtext"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// printQR draws the URL of an event, once however often the link returns.
func (d *tunnelDisplay) printQR(e client.Event) {
	if !d.qr || e.URL == "" || e.Kind != client.Online && e.Kind != eventNamed {
		return
	}
	slot := string(e.Kind) + " " + e.Service
	if d.drawn[slot] == e.URL {
		return
	}
	d.drawn[slot] = e.URL
	a := d.app
	code, err := qrtext.Draw(e.URL, isTerminal(a.stderr) && a.getenv("NO_COLOR") == "")
	if err != nil {
		a.notef("cannot draw the QR code: %v", err)
		return
	}
	_, _ = io.WriteString(a.stderr, code)
}

// Package qrtext draws QR codes for a terminal. Start at [Draw].
package qrtext

import (
	"strings"

	"rsc.io/qr"
)

const (
	// quietZone is the light border that the standard asks for, in modules.
	quietZone = 4
	// Themes change the first 16 colours, so these are black and white from the 256-colour palette.
	blackOnWhite = "\x1b[38;5;16;48;5;231m"
	reset        = "\x1b[0m"
)

// Draw returns text as lines of half blocks, two modules to a character. Without
// color it uses the terminal's text colour, so a dark theme shows the code inverted.
func Draw(text string, color bool) (string, error) {
	code, err := qr.Encode(text, qr.L)
	if err != nil {
		return "", err
	}
	blocks := map[[2]bool]string{{false, false}: " ", {true, false}: "▀", {false, true}: "▄", {true, true}: "█"}
	before, after := "", "\n"
	if color {
		before, after = blackOnWhite, reset+"\n"
	}
	var out strings.Builder
	for y := -quietZone; y < code.Size+quietZone; y += 2 {
		out.WriteString(before)
		for x := -quietZone; x < code.Size+quietZone; x++ {
			out.WriteString(blocks[[2]bool{code.Black(x, y), code.Black(x, y+1)}])
		}
		out.WriteString(after)
	}
	return out.String(), nil
}

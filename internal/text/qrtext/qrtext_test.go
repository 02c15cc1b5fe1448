package qrtext

import (
	"strings"
	"testing"

	"rsc.io/qr"
)

func TestDrawingHasEveryModuleAndItsOwnColors(t *testing.T) {
	const url = "https://example.com/"
	drawn, err := Draw(url, true)
	if err != nil {
		t.Fatal(err)
	}
	code, _ := qr.Encode(url, qr.L)
	lines := strings.Split(strings.TrimSuffix(drawn, "\n"), "\n")
	if len(lines)*2 < code.Size+8 {
		t.Fatalf("%d lines leave no border", len(lines))
	}
	for row, line := range lines {
		line, starts := strings.CutPrefix(line, blackOnWhite)
		line, ends := strings.CutSuffix(line, reset)
		cells := []rune(line)
		if !starts || !ends || len(cells) != code.Size+8 {
			t.Fatalf("line %d is %q", row, lines[row])
		}
		for x, cell := range cells {
			if strings.ContainsRune("▀█", cell) != code.Black(x-4, 2*row-4) || strings.ContainsRune("▄█", cell) != code.Black(x-4, 2*row-3) {
				t.Fatalf("line %d, column %d is %q", row, x, cell)
			}
		}
	}
}

package textin

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"
)

func TestReadInPieces(t *testing.T) {
	all := bytes.Repeat([]byte("seven.."), 2*pieceSize/7+2)
	for _, size := range []int{0, pieceSize, 2*pieceSize + 1} {
		if got, err := readInPieces(bytes.NewReader(all[:size])); err != nil || !bytes.Equal(got, all[:size]) {
			t.Errorf("%d bytes: got %d, %v", size, len(got), err)
		}
	}
	broken := io.MultiReader(bytes.NewReader(all), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := readInPieces(broken); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a failed read gave %v", err)
	}
}

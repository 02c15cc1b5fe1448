package textin

import (
	"bytes"
	"io"
	"runtime/debug"
)

// ReadBytes reads all of source without decoding it, or fails with ErrTooLarge.
// size is the source's length, or 0 if that is unknown. Given a size, it
// allocates once, and does not read a source that is over the limit.
func ReadBytes(source io.Reader, size, limit int64) (data []byte, err error) {
	if size > limit {
		return nil, ErrTooLarge
	}
	if source = io.LimitReader(source, limit+1); size == 0 {
		data, err = readInPieces(source)
	} else {
		buffer := bytes.NewBuffer(make([]byte, 0, size+2*bytes.MinRead))
		_, err = buffer.ReadFrom(source)
		data = buffer.Bytes()
	}
	if int64(len(data)) > limit {
		return nil, ErrTooLarge
	}
	return data, err
}

const pieceSize = 16 << 20

// readInPieces is io.ReadAll, which holds everything twice while it joins its
// pieces. Here each piece goes back to the system as soon as it is copied.
func readInPieces(source io.Reader) ([]byte, error) {
	first, err := io.ReadAll(io.LimitReader(source, pieceSize))
	if err != nil || len(first) < pieceSize {
		return first, err
	}
	pieces, total := [][]byte{first}, pieceSize
	for n := pieceSize; n == pieceSize; total += n {
		piece := bytes.NewBuffer(make([]byte, 0, pieceSize+bytes.MinRead))
		if _, err := piece.ReadFrom(io.LimitReader(source, pieceSize)); err != nil {
			return nil, err
		}
		pieces, n = append(pieces, piece.Bytes()), piece.Len()
	}
	data := make([]byte, 0, total)
	for i := range pieces {
		data, pieces[i] = append(data, pieces[i]...), nil
		debug.FreeOSMemory()
	}
	return data, nil
}

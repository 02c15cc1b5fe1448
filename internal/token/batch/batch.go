// Package batch processes the lines of a stream on all cores, in order and in
// constant memory. Start with Run.
package batch

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"runtime"
)

// Lines travel in chunks, to spread the cost of handing over and of writing.
const (
	chunkLines = 64
	chunkBytes = 64 << 10
)

// A Line is one line of input, without its "\n".
type Line struct {
	Number  int // from 1
	Text    string
	TooLong bool // the line was over the limit, and Text is empty
}

// A Func appends the output for one line to dst. It is called concurrently.
type Func func(dst []byte, line Line) []byte

type chunk struct {
	lines  []Line
	output chan []byte
}

// Run writes to w the output of process for each line of r, in the order of the
// lines. It never holds output back to wait for more input.
//
// If ctx ends or w fails, Run returns at once, and may leave a Read of r behind.
func Run(ctx context.Context, r io.Reader, w io.Writer, maxLine int, process Func) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	workers := runtime.GOMAXPROCS(0)
	// Every chunk waits in ordered, so its capacity bounds the memory.
	ordered, work := make(chan chunk, 2*workers), make(chan chunk, 2*workers)
	for range workers {
		go processChunks(work, process)
	}
	var readErr error // set before ordered is closed
	go func() {
		defer close(ordered)
		defer close(work)
		readErr = readChunks(bufio.NewReaderSize(r, maxLine+1), maxLine, func(lines []Line) bool {
			next := chunk{lines: lines, output: make(chan []byte, 1)}
			select {
			case ordered <- next:
				work <- next
				return true
			case <-ctx.Done():
				return false
			}
		})
	}()

	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case next, more := <-ordered:
			if !more {
				return errors.Join(readErr, ctx.Err())
			}
			if _, err := w.Write(<-next.output); err != nil {
				return err
			}
		}
	}
}

func processChunks(work <-chan chunk, process Func) {
	size := 0 // the last output's, as a guess at the next
	for next := range work {
		output := make([]byte, 0, size+size/8)
		for _, line := range next.lines {
			output = process(output, line)
		}
		size = len(output)
		next.output <- output
	}
}

// readChunks calls emit until the input ends or emit returns false.
func readChunks(r *bufio.Reader, maxLine int, emit func([]Line) bool) error {
	var lines []Line
	size := 0
	for number := 1; ; number++ {
		line, err := readLine(r, maxLine)
		line.Number = number
		if err == nil || errors.Is(err, io.EOF) && (line.Text != "" || line.TooLong) {
			lines, size = append(lines, line), size+len(line.Text)
		}
		full := len(lines) == chunkLines || size >= chunkBytes
		if len(lines) > 0 && (full || !hasLine(r)) {
			if !emit(lines) {
				return nil
			}
			lines, size = nil, 0
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func readLine(r *bufio.Reader, maxLine int) (Line, error) {
	text, err := r.ReadSlice('\n')
	text = bytes.TrimSuffix(text, []byte{'\n'})
	if len(text) <= maxLine {
		return Line{Text: string(text)}, err
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		_, err = r.ReadSlice('\n')
	}
	return Line{TooLong: true}, err
}

// hasLine reports whether another line can be read without waiting.
func hasLine(r *bufio.Reader) bool {
	buffered, _ := r.Peek(r.Buffered())
	return bytes.IndexByte(buffered, '\n') >= 0
}

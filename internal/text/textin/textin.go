// Package textin is the one place that cleans what people paste and save.
//
// ReadFile, ReadAll and Decode turn saved bytes into UTF-8 with "\n" line ends,
// and NewReader does so for a stream. Value and Token then strip what copying
// leaves around a single value.
package textin

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"
)

var (
	// ErrTooLarge means that the input is over the caller's limit.
	ErrTooLarge = errors.New("too large")
	// ErrNotText means that the input is neither UTF-8 nor UTF-16.
	ErrNotText = errors.New("not UTF-8 or UTF-16 text")
)

// Decode returns data as UTF-8 with "\n" line ends and no byte-order mark.
// It refuses a legacy code page, which it could only guess at.
func Decode(data []byte) (string, error) {
	if sniffUTF16(data) != nil && len(data)%2 != 0 {
		return "", fmt.Errorf("%w: it ends in the middle of a character; save it again as UTF-8", ErrNotText)
	}
	text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	if err != nil {
		return "", err
	}
	line := 0
	for content := range bytes.Lines(text) {
		line++
		if !utf8.Valid(content) || bytes.IndexByte(content, 0) >= 0 {
			return "", fmt.Errorf("%w (line %d); save it as UTF-8", ErrNotText, line)
		}
	}
	return string(text), nil
}

// ReadAll decodes all of r. It stops with ErrTooLarge after limit bytes,
// counted before decoding.
func ReadAll(r io.Reader, limit int64) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("%w: the limit is %s", ErrTooLarge, formatSize(limit))
	}
	return Decode(data)
}

// ReadFile is ReadAll for a file. Its errors name the path.
func ReadFile(path string, limit int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	text, err := ReadAll(file, limit)
	if errors.Is(err, ErrTooLarge) || errors.Is(err, ErrNotText) {
		return "", fmt.Errorf("%s is %w", path, err)
	}
	return text, err
}

// ReadLenient is ReadFile for a format that ignores all but its ASCII parts.
// It leaves bytes that are not UTF-8 as they are.
func ReadLenient(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := ReadBytes(file, 0, limit)
	if errors.Is(err, ErrTooLarge) {
		return nil, fmt.Errorf("%s is %w: the limit is %s", path, err, formatSize(limit))
	} else if err != nil {
		return nil, err
	}
	return io.ReadAll(NewReader(bytes.NewReader(data)))
}

func formatSize(n int64) string {
	switch {
	case n > 0 && n%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", n>>20)
	case n > 0 && n%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", n>>10)
	}
	return fmt.Sprintf("%d bytes", n)
}

package inspect

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"strings"
	"unicode/utf8"
)

const (
	maxDump   = 4 << 10 // bytes shown of a binary body
	maxFields = 1000
	maxPretty = 8 * maxBody // indenting deep JSON takes the square of its size
)

func (m *content) readable() Body {
	body := Body{Size: m.size, Kept: len(m.data), Cut: !m.whole()}
	var notes []string
	if m.size > int64(len(m.data)) {
		notes = append(notes, "Only the first 1 MiB was kept.")
	} else if !m.ended {
		notes = append(notes, "The body has not ended, or was broken off.")
	}
	data, exact := m.data, true
	switch encoding := strings.ToLower(m.header("Content-Encoding")); {
	case len(data) == 0 || encoding == "" || encoding == "identity":
	case encoding == "gzip" || encoding == "x-gzip":
		var note string
		data, note, exact = gunzip(data)
		body.Cut = body.Cut || len(data) == maxBody && !exact
		notes = append(notes, note)
	default:
		exact = false
		notes = append(notes, "Its Content-Encoding is not gzip, so it is shown as it was sent.")
	}
	body.Note = strings.Join(notes, " ")
	if body.Cut {
		data = withoutHalfRune(data)
	}
	body.interpret(data, m.header("Content-Type"))
	body.Editable = exact && !body.Cut && len(body.Text) == len(data)
	return body
}

func gunzip(packed []byte) (data []byte, note string, exact bool) {
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return packed, "It is not valid gzip, so it is shown as it was sent.", false
	}
	switch data, err = io.ReadAll(io.LimitReader(reader, maxBody+1)); {
	case len(data) > maxBody:
		return data[:maxBody], "Only the first 1 MiB was decoded from gzip.", false
	case err != nil:
		return data, "Decoded from gzip as far as it goes.", false
	}
	return data, "Decoded from gzip.", true
}

// withoutHalfRune keeps text that was cut inside a character from passing for binary.
func withoutHalfRune(data []byte) []byte {
	for end := len(data); end > max(0, len(data)-utf8.UTFMax); end-- {
		if utf8.Valid(data[:end]) {
			return data[:end]
		}
	}
	return data
}

func isText(data []byte) bool { return utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 }

func (b *Body) interpret(data []byte, contentType string) {
	mediaType, options, _ := mime.ParseMediaType(contentType)
	text := isText(data)
	if text {
		b.Text = string(data)
	}
	if mediaType == "multipart/form-data" {
		b.Fields = parts(data, options["boundary"])
	}
	switch {
	case len(data) == 0:
		b.Kind = kindEmpty
	case len(b.Fields) > 0:
		b.Kind = kindForm
	case !text:
		b.Kind, b.Pretty = kindBinary, hex.Dump(data[:min(len(data), maxDump)])
	case looksLikeJSON(data, mediaType): // before forms, since `curl -d` calls everything a form
		b.Kind, b.Pretty = kindJSON, indent(data)
	case mediaType == "application/x-www-form-urlencoded":
		b.Kind, b.Fields = kindForm, parameters(b.Text)
	default:
		b.Kind = kindText
	}
}

func looksLikeJSON(data []byte, mediaType string) bool {
	return json.Valid(data) && (strings.HasSuffix(mediaType, "json") || bytes.ContainsAny(bytes.TrimSpace(data)[:1], "{["))
}

// indent leaves JSON as it is if the result could be too large. Brackets in
// strings are skipped, or they could hide the depth.
func indent(data []byte) string {
	depth, size, quoted := 0, len(data), false
	for i := 0; i < len(data) && size <= maxPretty; i++ {
		switch c := data[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
			size += 4 * depth
		case c == '}' || c == ']':
			depth--
		case c == ',':
			size += 2 * depth
		}
	}
	var pretty bytes.Buffer
	if size > maxPretty || json.Indent(&pretty, data, "", "  ") != nil {
		return string(data)
	}
	return pretty.String()
}

// parameters reads a query or form in its own order, and keeps what is badly escaped.
func parameters(query string) []Field {
	unescape := func(text string) string {
		if plain, err := url.QueryUnescape(text); err == nil {
			return plain
		}
		return text
	}
	fields := []Field{}
	for _, pair := range strings.SplitN(query, "&", maxFields) {
		if name, value, _ := strings.Cut(pair, "="); pair != "" {
			fields = append(fields, Field{unescape(name), unescape(value)})
		}
	}
	return fields
}

func parts(data []byte, boundary string) (fields []Field) {
	reader := multipart.NewReader(bytes.NewReader(data), boundary)
	for len(fields) < maxFields {
		part, err := reader.NextRawPart()
		if err != nil {
			break
		}
		value, err := io.ReadAll(part)
		if part.FileName() != "" || !isText(value) {
			value = fmt.Appendf(nil, "(file %q, %d bytes)", part.FileName(), len(value))
		}
		if err != nil {
			value = append(value, " (cut)"...)
		}
		fields = append(fields, Field{part.FormName(), string(value)})
	}
	return fields
}

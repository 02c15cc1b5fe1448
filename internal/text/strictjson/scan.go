// Package strictjson reads and writes the JSON inside tokens.
//
// Members reads an object in one pass. Unlike encoding/json it keeps order,
// matches names exactly, and refuses repeated names, bad UTF-8 and deep nesting.
// AppendValue and AppendString write what Python's json.dumps would.
package strictjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// MaxDepth is how many objects and arrays may enclose a value.
const MaxDepth = 32

// A Member is one name and value of an object.
type Member struct {
	Name  string
	Value json.RawMessage
}

// Members returns the members of the object in data, in order. The values
// point into data.
func Members(data []byte) ([]Member, error) {
	s := scanner{data: data}
	if s.skipSpace(); !s.accept('{') {
		return nil, errors.New("not a JSON object")
	}
	members, err := s.object(1)
	if err != nil {
		return nil, err
	}
	return members, s.end()
}

// Find returns the value of the member with exactly this name.
func Find(members []Member, name string) (json.RawMessage, bool) {
	for _, member := range members {
		if member.Name == name {
			return member.Value, true
		}
	}
	return nil, false
}

// String decodes a value from Members, and reports whether it is a string.
func String(value []byte) (string, bool) {
	if len(value) < 2 || value[0] != '"' {
		return "", false
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return string(value[1 : len(value)-1]), true
	}
	var text string
	err := json.Unmarshal(value, &text)
	return text, err == nil
}

// Strings decodes a value from Members, and reports whether it is an array of
// strings.
func Strings(value []byte) ([]string, bool) {
	s := scanner{data: value}
	if !s.accept('[') {
		return nil, false
	}
	list := []string{}
	for s.skipSpace(); !s.accept(']'); s.skipSpace() {
		text, err := s.text()
		if err != nil {
			return nil, false
		}
		list = append(list, text)
		s.skipSpace()
		s.accept(',')
	}
	return list, true
}

type scanner struct {
	data []byte
	at   int
}

// value skips one value that depth containers enclose.
func (s *scanner) value(depth int) error {
	switch next := s.peek(); {
	case (next == '{' || next == '[') && depth >= MaxDepth:
		return fmt.Errorf("JSON nested over %d deep", MaxDepth)
	case s.accept('{'):
		_, err := s.object(depth + 1)
		return err
	case s.accept('['):
		return s.sequence(']', func() error { return s.value(depth + 1) })
	case next == '"':
		return s.quoted()
	case s.word("true"), s.word("false"), s.word("null"):
		return nil
	}
	return s.number()
}

func (s *scanner) object(depth int) ([]Member, error) {
	members := make([]Member, 0, 8)
	err := s.sequence('}', func() error {
		name, err := s.text()
		if err != nil {
			return err
		}
		if s.skipSpace(); !s.accept(':') {
			return s.invalid()
		}
		s.skipSpace()
		start := s.at
		err = s.value(depth)
		members = append(members, Member{Name: name, Value: s.data[start:s.at:s.at]})
		return err
	})
	if err != nil {
		return nil, err
	}
	return members, refuseRepeats(members)
}

// refuseRepeats fails on a repeated name, because parsers disagree on which of the two counts.
func refuseRepeats(members []Member) error {
	names := make([]string, 0, 16)
	for _, member := range members {
		names = append(names, member.Name)
	}
	slices.Sort(names)
	for i := 1; i < len(names); i++ {
		if names[i] == names[i-1] {
			return fmt.Errorf("the name %.40q is repeated", names[i])
		}
	}
	return nil
}

// sequence calls item for each comma-separated item before the closing bracket.
func (s *scanner) sequence(closing byte, item func() error) error {
	if s.skipSpace(); s.accept(closing) {
		return nil
	}
	for {
		if err := item(); err != nil {
			return err
		}
		if s.skipSpace(); s.accept(closing) {
			return nil
		}
		if !s.accept(',') {
			return s.invalid()
		}
		s.skipSpace()
	}
}

func (s *scanner) text() (string, error) {
	start := s.at
	if err := s.quoted(); err != nil {
		return "", err
	}
	text, _ := String(s.data[start:s.at])
	return text, nil
}

func (s *scanner) quoted() error {
	if !s.accept('"') {
		return s.invalid()
	}
	for {
		switch next := s.peek(); {
		case next == '"':
			s.at++
			return nil
		case next == '\\':
			if s.at++; !s.escape() {
				return s.invalid()
			}
		case next < ' ':
			return s.invalid()
		case next < utf8.RuneSelf:
			s.at++
		default:
			_, size := utf8.DecodeRune(s.data[s.at:])
			if size == 1 {
				return s.invalid()
			}
			s.at += size
		}
	}
}

func (s *scanner) escape() bool {
	if !s.accept('u') {
		return s.acceptAny(`"\/bfnrt`)
	}
	for range 4 {
		if !s.acceptAny("0123456789abcdefABCDEF") {
			return false
		}
	}
	return true
}

func (s *scanner) number() error {
	s.accept('-')
	if !s.accept('0') && !s.digits() {
		return s.invalid()
	}
	if s.accept('.') && !s.digits() {
		return s.invalid()
	}
	if s.acceptAny("eE") {
		if s.acceptAny("+-"); !s.digits() {
			return s.invalid()
		}
	}
	return nil
}

func (s *scanner) digits() bool {
	start := s.at
	for s.peek() >= '0' && s.peek() <= '9' {
		s.at++
	}
	return s.at > start
}

func (s *scanner) word(word string) bool {
	found := bytes.HasPrefix(s.data[s.at:], []byte(word))
	if found {
		s.at += len(word)
	}
	return found
}

// peek returns the next byte, or 0, which JSON allows nowhere, at the end.
func (s *scanner) peek() byte {
	if s.at < len(s.data) {
		return s.data[s.at]
	}
	return 0
}

func (s *scanner) accept(b byte) bool {
	found := s.peek() == b
	if found {
		s.at++
	}
	return found
}

func (s *scanner) acceptAny(set string) bool {
	return strings.IndexByte(set, s.peek()) >= 0 && s.accept(s.peek())
}

func (s *scanner) skipSpace() {
	for b := s.peek(); b == ' ' || b == '\n' || b == '\r' || b == '\t'; b = s.peek() {
		s.at++
	}
}

func (s *scanner) end() error {
	if s.skipSpace(); s.at < len(s.data) {
		return s.invalid()
	}
	return nil
}

func (s *scanner) invalid() error {
	return fmt.Errorf("invalid JSON at byte %d", s.at+1)
}

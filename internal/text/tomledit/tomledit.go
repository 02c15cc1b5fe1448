// Package tomledit changes one key of a TOML document and leaves the rest,
// comments and order included, as its author wrote it. Start at [Set].
// [CheckLimits] and [QuoteBareValues] prepare a document for a TOML library.
//
// Keys are dotted paths of bare words, matched in any case. A key inside an
// inline table is out of reach, so callers should read the result back.
package tomledit

import (
	"errors"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// statement is a table header, a key with its value, or a line with neither.
type statement struct {
	text    string
	table   string // the table that it opens or stands in, with a final dot; "" at the top
	key     string // the full path, or "" for a blank line or a comment
	header  bool
	comment string // what trails the value
}

// Set returns document with key set to value.
func Set(document, key string, value any) (string, error) {
	statements, err := split(document)
	if err != nil {
		return "", err
	}
	encoded, err := toml.Marshal(map[string]any{"v": value})
	if err != nil {
		return "", err
	}
	assignment := func(table string) string {
		return strings.TrimPrefix(key, table) + strings.TrimSuffix(string(encoded[len("v"):]), "\n")
	}

	table, sibling := tableOf(key), -1
	for i, s := range statements {
		switch {
		case s.key == key && !s.header:
			statements[i].text = strings.TrimSpace(assignment(s.table)+" "+s.comment) + "\n"
			return join(statements), nil
		case s.header && s.table == table, !s.header && s.key != "" && tableOf(s.key) == table:
			sibling = i
		}
	}
	switch {
	case sibling >= 0:
		added := statement{text: assignment(statements[sibling].table) + "\n"}
		return join(slices.Insert(statements, sibling+1, added)), nil
	case table == "":
		return assignment("") + "\n" + join(statements), nil
	}
	return join(statements) + "\n[" + strings.TrimSuffix(table, ".") + "]\n" + assignment(table) + "\n", nil
}

// Unset returns document without key and anything below it.
func Unset(document, key string) (string, error) {
	statements, err := split(document)
	if err != nil {
		return "", err
	}
	return join(slices.DeleteFunc(statements, func(s statement) bool {
		return s.key == key || strings.HasPrefix(s.key, key+".")
	})), nil
}

func tableOf(key string) string { return key[:strings.LastIndex(key, ".")+1] }

// split cuts a document into its statements.
func split(document string) (statements []statement, err error) {
	table := ""
	for line := range logicalLines(document) {
		s, ok := parse(strings.TrimSuffix(line, "\n")+"\n", table)
		if !ok {
			return nil, errors.New("not valid TOML")
		}
		statements, table = append(statements, s), s.table
	}
	return statements, nil
}

func parse(text, table string) (statement, bool) {
	s := statement{text: text, table: table}
	parser := unstable.Parser{KeepComments: true}
	parser.Reset([]byte(text))
	if !parser.NextExpression() || parser.Expression().Kind == unstable.Comment {
		return s, parser.Error() == nil
	}
	node := parser.Expression()
	var parts []string
	for part := node.Key(); part.Next(); {
		parts = append(parts, strings.ToLower(string(part.Node().Data)))
	}
	s.key = strings.Join(parts, ".")
	if s.header = node.Kind != unstable.KeyValue; s.header {
		s.table = s.key + "."
	} else {
		s.key = table + s.key
	}
	if comment := node.Next(); comment != nil {
		s.comment = string(comment.Data)
	}
	return s, true
}

func join(statements []statement) string {
	var document strings.Builder
	for _, s := range statements {
		document.WriteString(s.text)
	}
	return document.String()
}

package access

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	cellSeparators = ",;|\t"
	wordSeparators = cellSeparators + ":=()\"“”"
)

var (
	// commentStart finds "#" anywhere, and the other markers at the start of a word.
	commentStart = regexp.MustCompile(`#|(^|[\s,;])(//|--)|^(?i:rem)(\s|$)`)
	bulletStart  = regexp.MustCompile(`^([-*•]|\d+[.)])[\s\p{Zs}]+`)
	// addressLike also matches a cut or mistyped address, which must not pass for a label.
	addressLike = regexp.MustCompile(`[[:alnum:]]{40}|[GMS][A-Z2-7]{15}`)
	labelWord   = regexp.MustCompile(`^[\pL\pN][\pL\pN\pM._@'’/+-]*$|^[-–—&]$`)
	// denyingWord matches words with which a label may say that its key is not to be admitted.
	denyingWord = regexp.MustCompile(`^(0|n|x|no|not|non|don|never|none|false|off|old|ex|former(ly)?|was|left|gone|lost|stolen|bad|` +
		`ban(s|ned)?|den(y|ied)|(block|black|deny)(ed|list|listed)?|revo[kc].*|disabl.*|disallow.*|deactivat.*|inactive|remov.*|delet.*|` +
		`reject.*|refus.*|exclu.*|except|expir.*|suspend.*|pending|paused|leaked|compromised|forbid.*|drop(ped)?|skip(ped)?|ignor.*|` +
		`retired|replaced|obsolete|unused|untrusted|unauthori[sz]ed|unapproved|invalid|kicked|fired|terminated|cancel.*|until)$`)

	// The names that a header may give to columns, in lower case and without spaces or punctuation.
	addressColumn = regexp.MustCompile(`^(stellar|public|pub|wallet)?(address(es)?|keys?|account(id)?)$`)
	labelColumn   = regexp.MustCompile(`^(id|label|(first|last|full|user|host)?name|user|owner|person|email|team|device|machine|host|notes?|comments?|remarks?|memo|description|date|added|created)?$`)
)

// A listReader reads an access list, a line at a time.
//
// A line holds several addresses, or one address with a label before or after
// it. It may start with a bullet, and end with a comment. The first line may be
// the header of a CSV file or a table.
//
// A wrong guess would admit a key, so whatever might mean "not this one" is an
// error: an unknown mark, a word such as "revoked", or a column such as "status".
type listReader struct {
	addresses []identity.Address
	header    string
	bullet    string // that of the first entry
}

func (r *listReader) readLine(line string) error {
	line = strings.TrimSpace(line)
	// Excel may start a CSV file with a line that names its separator.
	if line == "" || len(line) == len("sep=;") && strings.HasPrefix(line, "sep=") || line[0] == ';' && !strings.Contains(r.header, ";") {
		return nil
	}
	if at := commentStart.FindStringIndex(line); at != nil {
		if line = strings.TrimSpace(line[:at[0]]); line == `"` { // a spreadsheet quotes a comment as it does any cell
			return nil
		}
	}
	if strings.Trim(strings.ReplaceAll(line, `""`, ""), cellSeparators+" -:") == "" {
		return nil // an empty row, or the rule below a table's header
	}
	if !addressLike.MatchString(line) {
		return r.readHeader(line)
	}
	bullet := bulletStart.FindString(line)
	addresses, err := r.parseEntry(line[len(bullet):])
	if err != nil {
		return err
	}
	return r.add(strings.Trim(strings.TrimSpace(bullet), "0123456789"), addresses)
}

// add requires one kind of bullet throughout, since a "-" on only some lines may mean "removed".
func (r *listReader) add(bullet string, addresses []identity.Address) error {
	if len(r.addresses) == 0 {
		r.bullet = bullet
	} else if bullet != r.bullet {
		return errors.New("only some lines start with this bullet or mark, so it may mean that their keys are not to be admitted")
	}
	r.addresses = append(r.addresses, addresses...)
	return nil
}

func (r *listReader) readHeader(line string) error {
	columns := strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune(cellSeparators, c) })
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = strings.ToLower(strings.Join(strings.FieldsFunc(textin.Value(column), func(c rune) bool { return strings.ContainsRune(" _-:", c) }), ""))
	}
	at := slices.IndexFunc(names, addressColumn.MatchString)
	if at < 0 || r.header != "" || len(r.addresses) > 0 {
		return fmt.Errorf("%w: an address starts with G and has 56 characters", identity.ErrNotAddress)
	}
	for i, name := range names {
		if i != at && !labelColumn.MatchString(name) {
			return fmt.Errorf("the column %.40q may say which keys are to be admitted, but every row would be; keep only the addresses and their names", textin.Value(columns[i]))
		}
	}
	r.header = line
	return nil
}

// parseEntry reads a line that has at least one address, and no comment or bullet.
func (r *listReader) parseEntry(line string) (addresses []identity.Address, err error) {
	if address, err := identity.ParseTypedAddress(line); err == nil {
		return []identity.Address{address}, nil
	}
	if identity.ContainsSecret(line) && !strings.HasPrefix(line, "G") {
		return nil, identity.ErrSecretAsAddress
	}
	if first, _ := utf8.DecodeRuneInString(line); !unicode.IsLetter(first) && !unicode.IsNumber(first) && !strings.ContainsRune(cellSeparators+`"'“‘`+"`", first) {
		return nil, mayDeny(string(first))
	}
	labelled := false
	for word := range strings.FieldsFuncSeq(line, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(wordSeparators, c) }) {
		switch word = textin.Value(word); {
		case word == "":
		case addressLike.MatchString(word):
			address, err := identity.ParseTypedAddress(word)
			if err != nil {
				return nil, err
			}
			addresses = append(addresses, address)
		default:
			if err := checkLabelWord(word); err != nil {
				return nil, err
			}
			labelled = true
		}
	}
	// Such as "A replaces B", or "A ; B", where ";" may start a comment.
	if len(addresses) > 1 && (labelled || r.header != "" || strings.ContainsAny(line, ";:=()")) {
		return nil, errors.New("it has several addresses, and may not mean to admit them all")
	}
	return addresses, nil
}

func checkLabelWord(word string) error {
	if !labelWord.MatchString(word) {
		return mayDeny(word)
	}
	for part := range strings.FieldsFuncSeq(strings.ToLower(word), unicode.IsPunct) {
		// A lone letter or digit denies only as a whole word: "web-0" is a name.
		if (len(part) > 1 || len(word) == 1) && denyingWord.MatchString(part) {
			return mayDeny(word)
		}
	}
	return nil
}

func mayDeny(text string) error {
	return fmt.Errorf("%.40q may mean that this key is not to be admitted; put # before the line to leave the key out, or move the label behind a # to admit it", text)
}

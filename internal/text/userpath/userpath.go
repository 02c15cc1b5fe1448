// Package userpath reads a path that no shell has expanded, such as one from a
// config file or a variable. Start at [Resolve].
package userpath

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
)

var (
	homeNames = []string{"~", "$HOME", "${HOME}", "%USERPROFILE%", "$ENV:USERPROFILE"}
	// variableReference matches a whole $NAME, ${NAME} or %NAME%.
	variableReference = regexp.MustCompile(`^(\$\w+|\$\{\w+\}|%\w+%)$`)
)

// Resolve reads a path that no shell has expanded. A leading ~, ~USER, $HOME
// or %USERPROFILE% is a home directory, and a relative path starts at base. If
// base is "", a relative path is returned as it is.
func Resolve(base, text string) (string, error) {
	first, rest := text, ""
	if i := strings.IndexAny(text, "/"+string(filepath.Separator)); i >= 0 {
		first, rest = text[:i], text[i:]
	}
	for _, name := range homeNames {
		if strings.EqualFold(first, name) {
			home, err := os.UserHomeDir()
			if err != nil {
				return "", fmt.Errorf("cannot tell where %s is: %w", first, err)
			}
			return filepath.Join(home, rest), nil
		}
	}
	if name, ok := strings.CutPrefix(first, "~"); ok && rest != "" {
		if owner, err := user.Lookup(name); err == nil {
			return filepath.Join(owner.HomeDir, rest), nil
		}
	}
	path := text
	if base != "" && text != "" && !filepath.IsAbs(text) {
		path = filepath.Join(base, text)
	}
	if _, err := os.Lstat(path); err == nil {
		return path, nil
	}
	switch {
	case rest != "" && variableReference.MatchString(first):
		return "", fmt.Errorf("hvym does not expand %s in a path; write the path out, or start it with ~/", first)
	case base != "" && strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New(`the path holds a control character; put it in single quotes, where \t and \n are no escapes`)
	}
	return path, nil
}

// Find is [Resolve], but keeps to a file that exists only where earlier releases looked:
// at text as it stands, from the current folder. If a file is there, warning says which one is used.
func Find(base, text string) (path, warning string, err error) {
	path, err = Resolve(base, text)
	literal, literalErr := os.Stat(text)
	if path == text || literalErr != nil {
		return path, "", err
	}
	earlier, absErr := filepath.Abs(text)
	switch resolved, statErr := os.Stat(path); {
	case err != nil:
		return earlier, "", absErr
	case statErr != nil:
		return earlier, fmt.Sprintf("using %s, because %s does not exist; move it there, or write its full path", earlier, path), absErr
	case !os.SameFile(literal, resolved):
		warning = fmt.Sprintf("using %s, and not %s, which earlier releases used; write the full path of the one that you mean", path, earlier)
	}
	return path, warning, nil
}

package command

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/identity/keystore"
)

// TakesPath reports whether the value of flag may be a path.
func TakesPath(flag *pflag.Flag) bool {
	kind, _ := pflag.UnquoteUsage(flag)
	_, isFolder := flag.Annotations[cobra.BashCompSubdirsInDir]
	return isFolder || strings.Contains(kind, FileKind) || kind == "DIR" || kind == "INVITE"
}

// ResolvePath is [settings.ResolvePath], but keeps to a file that exists only
// where earlier releases looked: at text as it stands, from the current folder.
func (a *App) ResolvePath(base, text string) (string, error) {
	path, err := settings.ResolvePath(base, text)
	literal, literalErr := os.Stat(text)
	if path == text || literalErr != nil {
		return path, err
	}
	earlier, absErr := filepath.Abs(text)
	switch resolved, statErr := os.Stat(path); {
	case err != nil:
		return earlier, absErr
	case statErr != nil:
		a.warnOnce("using %s, because %s does not exist; move it there, or write its full path", earlier, path)
		return earlier, absErr
	case !os.SameFile(literal, resolved):
		a.warnOnce("using %s, and not %s, which earlier releases used; write the full path of the one that you mean", path, earlier)
	}
	return path, nil
}

// AbsolutePath is ResolvePath from the current folder, with a result that holds in any other.
func (a *App) AbsolutePath(text string) (string, error) {
	path, err := a.ResolvePath("", text)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}

// resolveFlagPath is ResolvePath for the value of a flag, which may be something other than a path.
func (a *App) resolveFlagPath(flag *pflag.Flag, base, text string) (string, error) {
	switch {
	case !TakesPath(flag), text == "-", IsURL(text), LooksLikeKey(text):
		return text, nil
	case flag.Value.Type() == KeyKind && keystore.CheckName(text) == nil:
		// This is a stored key's name, unless there is only a file of that name.
		if base == "" || slices.Contains(a.KeyNames(), text) || !FileExists(text) && !FileExists(filepath.Join(base, text)) {
			return text, nil
		}
	case strings.HasSuffix(flag.Name, "-hook") && filepath.Base(text) == text:
		if _, err := exec.LookPath(text); err == nil { // a program in PATH
			return text, nil
		}
	}
	return a.ResolvePath(base, text)
}

// ResolvePathArguments expands a leading ~/ in the arguments of a command. Only a path starts that way.
func (a *App) ResolvePathArguments(args []string) (resolved []string, err error) {
	resolved = slices.Clone(args)
	for i, arg := range args {
		if strings.ContainsAny(arg, `/\`) && !IsURL(arg) {
			if resolved[i], err = a.ResolvePath("", arg); err != nil {
				return nil, AsUsage(err)
			}
		}
	}
	return resolved, nil
}

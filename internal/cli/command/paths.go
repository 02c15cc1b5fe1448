package command

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/text/userpath"
)

// TakesPath reports whether the value of flag may be a path.
func TakesPath(flag *pflag.Flag) bool {
	kind, _ := pflag.UnquoteUsage(flag)
	_, isFolder := flag.Annotations[cobra.BashCompSubdirsInDir]
	return isFolder || strings.Contains(kind, FileKind) || kind == "DIR" || kind == "INVITE"
}

// ResolvePath is [userpath.Find], and prints its warning.
func (a *App) ResolvePath(base, text string) (string, error) {
	path, warning, err := userpath.Find(base, text)
	if warning != "" {
		a.warnOnce("%s", warning)
	}
	return path, err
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

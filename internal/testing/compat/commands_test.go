package compat

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A command is one of the release's, as its help describes it.
type command struct {
	path    []string
	aliases []string
	flags   []flag
}

func (c command) String() string { return strings.Join(c.with(), " ") }

func (c command) with(args ...string) []string { return slices.Concat(c.path, args) }

type flag struct {
	name, shorthand string // with their dashes
	kind            string // what help calls the value, or "" for a switch
	usage           string
}

// These read the release's help, which never changes.
var (
	releasedFlag    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)(?: (\S+))?  +(.*)$`)
	releasedAliases = regexp.MustCompile(`\nAliases:\n +\S+, (.*)`)
	releasedDefault = regexp.MustCompile(`default ([^ )]+)\)$`)
)

// completions asks cobra what may follow args. Unlike help, its answer has no layout.
func (u user) completions(t *testing.T, args ...string) []string {
	t.Helper()
	lines := strings.Split(u.run(t, slices.Concat([]string{"__completeNoDesc"}, args)...), "\n")
	return lines[:len(lines)-1] // the last is a directive to the shell
}

// describe reads a command of the release and all below it.
func describe(t *testing.T, release user, path ...string) []command {
	c := command{path: path}
	help := release.run(t, c.with("--help")...)
	for _, m := range releasedFlag.FindAllStringSubmatch(help, -1) {
		c.flags = append(c.flags, flag{shorthand: m[1], name: m[2], kind: m[3], usage: m[4]})
	}
	if m := releasedAliases.FindStringSubmatch(help); m != nil {
		c.aliases = strings.Split(m[1], ", ")
	}
	all := []command{c}
	if strings.Contains(help, " [command]\n") {
		for _, child := range release.completions(t, c.with("")...) {
			all = append(all, describe(t, release, c.with(child)...)...)
		}
	}
	return all
}

var describedCommands shared[[]command]

func releasedCommands(t *testing.T) []command {
	return describedCommands.get(func() []command {
		release, _ := binaries(t)
		return describe(t, newUser(t, release))
	})
}

func TestCommandsAndFlagsExist(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	before, after := newUser(t, release), newUser(t, current)
	commands := releasedCommands(t)
	if len(commands) < 60 {
		t.Fatalf("found only %d commands in the release", len(commands))
	}
	for _, c := range commands {
		flags, help := after.completions(t, c.with("-")...), after.run(t, c.with("--help")...)
		if len(c.path) > 0 {
			parent, name := command{path: c.path[:len(c.path)-1]}, c.path[len(c.path)-1]
			if !slices.Contains(after.completions(t, parent.with(name)...), name) {
				t.Errorf("hvym %s is gone", c)
				continue
			}
			for _, alias := range c.aliases {
				if after.try(t, parent.with(alias, "--help")...).stdout != help+"\n" {
					t.Errorf("hvym %s has lost its alias %s", c, alias)
				}
			}
		}
		for _, f := range c.flags {
			if !slices.Contains(flags, f.name) {
				t.Errorf("hvym %s has lost %s", c, f.name)
				continue
			}
			entry := helpEntry(help, f.name)
			if f.shorthand != "" && !strings.HasPrefix(entry, f.shorthand+", ") {
				t.Errorf("hvym %s %s has lost its shorthand %s", c, f.name, f.shorthand)
			}
			if !sameDefault(f, entry) {
				t.Errorf("hvym %s %s has another default:\nwas: %s\nis:  %s", c, f.name, f.usage, entry)
			}
		}
	}
	for _, u := range []user{before, after} {
		u.run(t, "token", "check", "--help", "--now=1") // the release's one hidden flag
	}
}

// helpEntry returns what help says of a flag, in whichever group and over however many lines.
func helpEntry(help, name string) string {
	var entry []string
	for line := range strings.Lines(help) {
		words := strings.Fields(line)
		startsEntry := len(words) > 0 && strings.HasPrefix(words[0], "-")
		switch {
		case entry != nil && (startsEntry || len(words) == 0 || !strings.HasPrefix(line, " ")):
			return strings.Join(entry, " ")
		case entry != nil, startsEntry && flagLine.MatchString(line) && flagLine.FindStringSubmatch(line)[1] == name:
			entry = append(entry, words...)
		}
	}
	return strings.Join(entry, " ")
}

var (
	flagLine      = regexp.MustCompile(`^ +(?:-\w, )?(--[\w-]+)(?: \S+)?(?:  |\n)`)
	statedDefault = regexp.MustCompile(`default:? "?([^ )"]+)"?[;)]`)
)

// sameDefault compares the defaults that help states as a value. Only help shows those of flags that are no setting.
func sameDefault(f flag, entry string) bool {
	after := statedDefault.FindStringSubmatch(entry)
	if before := releasedDefault.FindStringSubmatch(f.usage); before != nil {
		return after != nil && after[1] == before[1]
	}
	return after == nil || strings.Contains(f.usage, "default") // that one was described in words
}

// TestFlagsTakeTheSameValues tries each flag after --help, so that it is parsed and nothing runs.
func TestFlagsTakeTheSameValues(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	tried := map[flag]bool{}
	for _, c := range releasedCommands(t) {
		flags := slices.DeleteFunc(slices.Clone(c.flags), func(f flag) bool { return tried[f] || f.name == "--help" })
		if len(flags) == 0 {
			continue
		}
		for _, f := range flags {
			tried[f] = true
		}
		t.Run("hvym "+c.String(), func(t *testing.T) {
			t.Parallel()
			before, after := newUser(t, release), newUser(t, current)
			for _, f := range flags {
				args := []string{f.name}
				for _, value := range valuesFor(t, f.kind) {
					args = append(args, f.name+"="+value)
				}
				for _, arg := range args {
					line := c.with("--help", arg)
					if want, got := before.try(t, line...), after.try(t, line...); got.code != want.code {
						t.Errorf("%s: exit code %d, was %d\n%s%s", arg, got.code, want.code, want.stderr, got.stderr)
					}
				}
			}
		})
	}
}

package main

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

const (
	pythonVariable = "HVYM_TEST_PYTHON"
	dataSize       = 10_000_000
)

//go:embed testdata/library.py
var libraryScript []byte

// A contest is one job, as arguments to hvym and to the script.
type contest struct {
	name         string
	hvym, python []string
	result       string // a file that must come to hold the original content
}

// measurePython times whole processes, since that is what a shell script waits for.
func (l *lab) measurePython(tokens []string, audience identity.Address, rounds int) error {
	python := os.Getenv(pythonVariable)
	if python == "" {
		progress("to compare with hvym-stellar, set %s to a Python that has it", pythonVariable)
		return nil
	}
	// The commands run in another folder.
	python, err := absoluteProgram(python)
	if err != nil {
		return fmt.Errorf("%s: %w", pythonVariable, err)
	}
	hvym, err := absoluteProgram(l.hvym)
	if err != nil {
		return err
	}
	content := make([]byte, dataSize)
	_, _ = rand.Read(content) // documented never to fail
	contests, err := l.prepareContests(tokens, audience, content)
	if err != nil {
		return err
	}
	fmt.Println()
	printHeader("", "hvym, ms", "hvym-stellar, ms", "× faster")
	for _, c := range contests {
		var ours, theirs []float64
		for range rounds {
			our, ourErr := l.runContest(c, content, hvym, c.hvym)
			their, theirErr := l.runContest(c, content, python, append([]string{"library.py"}, c.python...))
			if err := errors.Join(ourErr, theirErr); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			ours, theirs = append(ours, our*1e3), append(theirs, their*1e3)
		}
		printRow(c.name, short(median(ours)), short(median(theirs)), short(median(theirs)/median(ours)))
	}
	return nil
}

func absoluteProgram(name string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}

// prepareContests writes the inputs. Each side opens the token that the other minted.
func (l *lab) prepareContests(tokens []string, audience identity.Address, content []byte) ([]contest, error) {
	receiver := identity.GenerateKey()
	public, err := receiver.Address().X25519()
	if err != nil {
		return nil, err
	}
	for name, data := range map[string][]byte{
		"library.py":   libraryScript,
		"batch.txt":    []byte(strings.Join(tokens, "\n")),
		"one.txt":      []byte(tokens[0]),
		"sender.key":   []byte(identity.GenerateKey().Secret()),
		"receiver.key": []byte(receiver.Secret()),
		"content.bin":  content,
	} {
		if err := os.WriteFile(filepath.Join(l.dir, name), data, 0o600); err != nil {
			return nil, err
		}
	}
	aud, to := audience.String(), envelope.X25519Peer(public).String()
	return []contest{{
		name:   fmt.Sprintf("Verify %d TUNNEL tokens", len(tokens)),
		hvym:   []string{"token", "verify", "--batch", "--aud", aud, "batch.txt"},
		python: []string{"verify", aud, "batch.txt"},
	}, {
		name:   "Verify one TUNNEL token",
		hvym:   []string{"token", "verify", "--aud", aud, "one.txt"},
		python: []string{"verify", aud, "one.txt"},
	}, {
		name:   "Mint a 10 MB DATA token",
		hvym:   []string{"token", "mint", "--type", "data", "--key", "./sender.key", "--aud", receiver.Address().String(), "--force", "-o", "go.hvym", "content.bin"},
		python: []string{"mint", "sender.key", to, "content.bin", "python.hvym"},
	}, {
		name:   "Open a 10 MB DATA token",
		hvym:   []string{"token", "open", "--key", "./receiver.key", "-o", "opened.bin", "python.hvym"},
		python: []string{"open", "receiver.key", "go.hvym", "opened.bin"},
		result: "opened.bin",
	}}, nil
}

// runContest returns the seconds that one side took.
func (l *lab) runContest(c contest, content []byte, program string, args []string) (float64, error) {
	var complaint bytes.Buffer
	cmd := l.command(program, args...)
	cmd.Dir, cmd.Stderr = l.dir, &complaint
	cmd.Env = append(cmd.Env, "GOMAXPROCS=1") // the library uses one core
	took, err := timed(cmd)
	if err != nil {
		return 0, fmt.Errorf("%w\n%.2000s", err, &complaint)
	}
	if c.result == "" {
		return took, nil
	}
	path := filepath.Join(l.dir, c.result)
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, content) {
		return 0, errors.Join(fmt.Errorf("%s did not give back the original file", filepath.Base(program)), err)
	}
	return took, os.Remove(path)
}

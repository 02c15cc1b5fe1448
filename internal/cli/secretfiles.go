package cli

import (
	"io/fs"
	"os"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/text/textin"
)

// Every file that is read through this file counts as a secret, and `tunnel up`
// serves no folder that holds one. A test keeps its code from reading in other ways.

// readText reads a file, or stdin for "-".
func (a *app) readText(path string, limit int64) (string, error) {
	if path != "-" {
		return a.readFile(path, limit)
	}
	if file, ok := a.stdin.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			a.addSecret("", info)
		}
	}
	return textin.ReadAll(a.stdin, limit)
}

// readFile is readText for a path in which "-" is a name like any other.
func (a *app) readFile(path string, limit int64) (string, error) {
	a.noteSecret(path)
	return textin.ReadFile(path, limit)
}

// noteSecret is for a file that another package reads.
func (a *app) noteSecret(path string) {
	if info, err := os.Stat(path); err == nil {
		a.addSecret(path, info)
	}
}

func (a *app) addSecret(path string, info fs.FileInfo) {
	if info.Mode().IsRegular() { // a folder serves no pipe or device
		a.secretFiles = append(a.secretFiles, folder.Secret{Path: path, Info: info})
	}
}

package command

import (
	"io/fs"
	"os"
	"slices"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/text/textin"
)

// Every file that is read through this file counts as a secret, and `tunnel up`
// serves no folder that holds one. A test keeps its code from reading in other ways.

// ReadText reads a file, or stdin for "-".
func (a *App) ReadText(path string, limit int64) (string, error) {
	if path != "-" {
		return a.ReadFile(path, limit)
	}
	if file, ok := a.Stdin.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			a.addSecret("", info)
		}
	}
	return textin.ReadAll(a.Stdin, limit)
}

// ReadFile is ReadText for a path in which "-" is a name like any other.
func (a *App) ReadFile(path string, limit int64) (string, error) {
	a.NoteSecret(path)
	return textin.ReadFile(path, limit)
}

// NoteSecret records that path holds a secret, for a file that another package reads.
func (a *App) NoteSecret(path string) {
	if info, err := os.Stat(path); err == nil {
		a.addSecret(path, info)
	}
}

func (a *App) addSecret(path string, info fs.FileInfo) {
	if info.Mode().IsRegular() { // a folder serves no pipe or device
		// Each reload reads the password files again.
		a.SecretFiles = slices.DeleteFunc(a.SecretFiles, func(s folder.Secret) bool { return s.Path == path && os.SameFile(s.Info, info) })
		a.SecretFiles = append(a.SecretFiles, folder.Secret{Path: path, Info: info})
	}
}

package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/store/atomicfile"
	"heavymeta.art/hvym/internal/token/datatoken"
)

// destination is -o and --force.
type destination struct {
	path  string // "" if the user named none, or "-" for stdout
	force bool
}

func destinationFlags(cmd *cobra.Command, usage string) *destination {
	d := &destination{}
	cmd.Flags().VarP(&parsedValue[string]{target: &d.path, kind: "FILE", parse: parsePath}, "output", "o", usage)
	cmd.Flags().BoolVar(&d.force, "force", false, "replace the file if it exists")
	return d
}

func (d *destination) isFile() bool { return d.path != "" && d.path != "-" }

// check refuses before long work what save would refuse after it.
func (d *destination) check() error {
	if !d.isFile() {
		return nil
	}
	if info, err := os.Stat(d.path); err == nil && !info.Mode().IsRegular() {
		return withHint(fmt.Errorf("%s is not a regular file", d.path), "give -o the name of a file, or - for stdout")
	}
	if _, err := os.Lstat(d.path); err == nil && !d.force {
		return alreadyExists(d.path)
	}
	return nil
}

// save writes all of content or nothing, for its owner alone.
func (d *destination) save(content []byte) error { return d.saveParts(content) }

// saveParts is save for content that is too large to join first.
func (d *destination) saveParts(parts ...[]byte) error {
	write := atomicfile.CreateParts
	if d.force {
		write = atomicfile.ReplaceParts
	}
	err := write(d.path, parts, 0o600)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // its path is the temporary file's
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return alreadyExists(d.path)
	case err != nil:
		return fmt.Errorf("cannot write %s: %w", d.path, err)
	}
	return nil
}

func alreadyExists(path string) error {
	return withHint(fmt.Errorf("%s already exists", path), "give --force to replace it, or -o for another name")
}

// useSendersName saves in the current folder under a name that a token chose.
func (d *destination) useSendersName(name string) error {
	name = datatoken.SafeName(name)
	// --force would follow the link, which may lead out of the folder.
	if info, err := os.Lstat(name); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return withHint(fmt.Errorf("%s is a symbolic link", name), "choose a name with -o FILE")
	}
	d.path = name
	return d.check()
}

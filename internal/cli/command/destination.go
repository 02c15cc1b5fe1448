package command

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/store/atomicfile"
	"heavymeta.art/hvym/internal/token/datatoken"
)

// Destination is where a command writes its result, as -o and --force choose it.
type Destination struct {
	Path  string // "" if the user named none, or "-" for stdout
	Force bool
}

// DestinationFlags adds -o and --force to cmd.
func DestinationFlags(cmd *cobra.Command, usage string) *Destination {
	d := &Destination{}
	cmd.Flags().VarP(&parsedValue[string]{target: &d.Path, kind: "FILE", parse: ParsePath}, "output", "o", usage)
	cmd.Flags().BoolVar(&d.Force, "force", false, "replace the file if it exists")
	return d
}

// IsFile reports whether the output goes to a file, and not to stdout.
func (d *Destination) IsFile() bool { return d.Path != "" && d.Path != "-" }

// Check reports a file that Save would refuse, so that long work is not done in vain.
func (d *Destination) Check() error {
	if !d.IsFile() {
		return nil
	}
	if info, err := os.Stat(d.Path); err == nil && !info.Mode().IsRegular() {
		return WithHint(fmt.Errorf("%s is not a regular file", d.Path), "give -o the name of a file, or - for stdout")
	}
	if _, err := os.Lstat(d.Path); err == nil && !d.Force {
		return alreadyExists(d.Path)
	}
	return nil
}

// Save writes all of content or nothing, to a file that only its owner can read.
func (d *Destination) Save(content []byte) error { return d.SaveParts(content) }

// SaveParts is Save for content that is too large to join first.
func (d *Destination) SaveParts(parts ...[]byte) error {
	write := atomicfile.CreateParts
	if d.Force {
		write = atomicfile.ReplaceParts
	}
	err := write(d.Path, parts, 0o600)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // its path is the temporary file's
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return alreadyExists(d.Path)
	case err != nil:
		return fmt.Errorf("cannot write %s: %w", d.Path, err)
	}
	return nil
}

func alreadyExists(path string) error {
	return WithHint(errorcode.With("exists", fmt.Errorf("%s already exists", path)), "give --force to replace it, or -o for another name")
}

// UseSendersName saves in the current folder under a name that a token chose.
func (d *Destination) UseSendersName(name string) error {
	name = datatoken.SafeName(name)
	// --force would follow the link, which may lead out of the folder.
	if info, err := os.Lstat(name); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return WithHint(fmt.Errorf("%s is a symbolic link", name), "choose a name with -o FILE")
	}
	d.Path = name
	return d.Check()
}

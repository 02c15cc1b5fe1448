package doctorcmd

import (
	"errors"
	"os"
	"runtime"
	"slices"

	"heavymeta.art/hvym/internal/agent/doctor"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
)

// checkKey loads the chosen key into key.
func checkKey(choice *command.KeyChoice, key *identity.Key) doctor.Finding {
	loaded, err := choice.Load()
	switch {
	case errors.Is(err, keystore.ErrNoKey) && choice.Chosen == "":
		return doctor.Found("key", doctor.OK, "none yet; the first `hvym tunnel up` makes one")
	case errors.Is(err, keyfile.ErrPassphraseNeeded):
		finding := doctor.Found("key", doctor.Warning, "%s, so the checks ran without it", err)
		finding.Hint = "give the passphrase with --passphrase-file or HVYM_PASSPHRASE"
		return finding
	case errors.Is(err, keyfile.ErrWrongPassphrase):
		finding := doctor.Failure("key", err, doctor.KeyUnreadable)
		finding.Hint = "give the passphrase that the key was protected with"
		return finding
	case err != nil:
		return doctor.Failure("key", err, doctor.KeyUnreadable)
	}
	*key = loaded
	return doctor.Found("key", doctor.OK, "%s", loaded.Address())
}

// checkKeyPermissions warns of each stored key, chosen key file and passphrase file that other users can read.
func checkKeyPermissions(a *command.App, choice *command.KeyChoice) (findings []doctor.Finding) {
	if runtime.GOOS == "windows" { // its access lists do not show in a file's mode
		return nil
	}
	paths, names := []string{a.PassphraseFile()}, a.KeyNames()
	if !slices.Contains(names, choice.Chosen) {
		paths = append(paths, choice.Chosen)
	}
	if store, err := a.Keystore(); err == nil {
		for _, name := range names {
			paths = append(paths, store.Path(name))
		}
	}
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Mode().Perm()&0o044 != 0 {
			finding := doctor.Found("key file", doctor.Warning, "other users can read %s (mode %04o)", path, info.Mode().Perm())
			finding.Hint = "run `chmod 600` on it"
			findings = append(findings, finding)
		}
	}
	return findings
}

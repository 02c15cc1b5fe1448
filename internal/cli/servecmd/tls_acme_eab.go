package servecmd

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	eabKeyVariable = "HVYM_ACME_EAB_KEY"
	eabKeyAdvice   = "put the MAC key from your CA in " + eabKeyVariable + ", or in a file for --acme-eab-key-file"
	maxEABKey      = 4096
)

// eabFlags give the credentials for external account binding.
type eabFlags struct{ keyID, keyFile string }

func (o *options) addEABFlags() {
	command.ParsedFlag(o.cmd, &o.eab.keyID, "acme-eab-kid", "ID", "", "the key ID, for a CA that requires external account binding (EAB)", parseEABKeyID)
	command.ParsedFlag(o.cmd, &o.eab.keyFile, "acme-eab-key-file", command.FileKind, "", "read the MAC key of --acme-eab-kid here, not from "+eabKeyVariable, command.ParsePath)
}

func parseEABKeyID(text string) (string, error) {
	id := textin.Value(text)
	if id == "" || strings.ContainsAny(id, " \t\r\n") {
		return "", errors.New("write the key ID that your CA gave you")
	}
	return id, nil
}

// externalAccount returns nil if none was given.
func (o *options) externalAccount() (*certs.ExternalAccount, error) {
	key, source := o.app.Variable(eabKeyVariable), eabKeyVariable
	if o.eab.keyFile != "" {
		source = "--acme-eab-key-file"
	}
	switch hasKey := key != "" || o.eab.keyFile != ""; {
	case !hasKey && o.eab.keyID == "":
		return nil, nil
	case !hasKey:
		return nil, command.WithHint(command.Usagef("--acme-eab-kid needs its MAC key"), eabKeyAdvice)
	case o.eab.keyID == "":
		return nil, command.WithHint(command.Usagef("%s needs --acme-eab-kid", source), "add the key ID that your CA gave you with the MAC key")
	}
	if o.eab.keyFile != "" {
		text, err := textin.ReadFile(o.eab.keyFile, maxEABKey)
		if pathError, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathError.Err // what was given as the path may be the key itself
		}
		if err != nil {
			return nil, command.WithHint(fmt.Errorf("cannot read %s: %w", source, err), eabKeyAdvice)
		}
		key = textin.Value(text)
	}
	account, err := certs.NewExternalAccount(o.eab.keyID, key)
	if err != nil {
		return nil, command.WithHint(command.Usagef("%s: %w", source, err), "copy the key as your CA shows it, with nothing around it")
	}
	return account, nil
}

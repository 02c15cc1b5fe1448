package keyfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/tomledit"
)

const version = 1

var (
	errNewerVersion    = errors.New("upgrade hvym")
	errSecretAndPhrase = errors.New("the identity file has both secret_key and seed_phrase; keep one")

	// versionLine is in lower case only, unlike a TOML field: VERSION=2 in a .env file means something else.
	versionLine = pattern(`(?m)^\s*version\s*=\s*(\d+)\s*(#.*)?$`)
)

// identityFile has the fields of a stellar-cli identity. hvym's own key file is
// one of those, with a version.
type identityFile struct {
	Version    int     `toml:"version"`
	SecretKey  string  `toml:"secret_key"`
	SeedPhrase string  `toml:"seed_phrase"`
	HDPath     *uint32 `toml:"hd_path"`
	PublicKey  any     `toml:"public_key"`
}

func parseIdentityFile(text string, index *uint32) (identity.Key, error) {
	if err := tomledit.CheckLimits(text); err != nil {
		return identity.Key{}, fmt.Errorf("not a valid identity file: %w", err)
	}
	var file identityFile
	err := toml.Unmarshal([]byte(text), &file)
	if err != nil || file.Version > version {
		if match := versionLine().FindStringSubmatch(text); match != nil {
			if n, _ := strconv.Atoi(match[1]); n > version {
				return identity.Key{}, fmt.Errorf("the key file has version %d, and this hvym reads version %d; %w", n, version, errNewerVersion)
			}
		}
		where := "" // the parser's own message may quote the secret
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			where = fmt.Sprintf(" at line %d", line)
		}
		return identity.Key{}, fmt.Errorf(`it holds no S... secret, and is not a valid identity file%s; expected secret_key = "S..." or seed_phrase = "..."`, where)
	}
	key, err := file.key(index)
	if errors.Is(err, errUnknownForm) && (strings.Contains(text, "[ledger]") || strings.Contains(text, "entry_name")) {
		err = errors.New("this identity's key is kept in a Ledger or the system's secure store, which hvym cannot use")
	}
	return key, err
}

// NamesOtherAddress reports whether f is an identity file whose public_key is not the address of key.
// Such a file still opens, because its secret decides and earlier releases ignored that field.
func (f File) NamesOtherAddress(key identity.Key) bool {
	var file identityFile
	if !strings.Contains(f.text, "public_key") || tomledit.CheckLimits(f.text) != nil || toml.Unmarshal([]byte(f.text), &file) != nil {
		return false
	}
	public, _ := file.PublicKey.(string)
	return contradicts(public, key)
}

func (file identityFile) key(index *uint32) (identity.Key, error) {
	switch {
	case file.SecretKey != "" && file.SeedPhrase != "":
		return identity.Key{}, errSecretAndPhrase
	case file.SeedPhrase != "":
		if index == nil {
			index = file.HDPath
		}
		return fromPhrase(strings.Fields(strings.ToLower(file.SeedPhrase)), index)
	case file.SecretKey == "":
		return identity.Key{}, errUnknownForm
	case index != nil:
		return identity.Key{}, errIndexWithoutPhrase
	}
	return identity.ParseSecret(file.SecretKey)
}

package keyfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/identity"
)

const version = 1

// identityFile has the fields of a stellar-cli identity. hvym's own key file is
// one of those, with a version.
type identityFile struct {
	Version    int     `toml:"version"`
	SecretKey  string  `toml:"secret_key"`
	SeedPhrase string  `toml:"seed_phrase"`
	HDPath     *uint32 `toml:"hd_path"`
}

// Format returns the content of a key file for key.
func Format(key identity.Key) []byte {
	return fmt.Appendf(nil, "# The secret key of %s. Keep it private.\nversion = %d\nsecret_key = %q\n",
		key.Address(), version, key.Secret())
}

func parseIdentity(text string, index *uint32) (identity.Key, error) {
	var file identityFile
	err := toml.Unmarshal([]byte(text), &file)
	switch {
	case file.Version > version:
		return identity.Key{}, fmt.Errorf("the key file has version %d, and this hvym reads version %d; upgrade hvym", file.Version, version)
	case err != nil:
		where := "" // the parser's own message may quote the secret
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			where = fmt.Sprintf(" at line %d", line)
		}
		return identity.Key{}, fmt.Errorf(`not a valid identity file%s; expected secret_key = "S..." or seed_phrase = "..."`, where)
	case file.SecretKey != "" && file.SeedPhrase != "":
		return identity.Key{}, errors.New("the identity file has both secret_key and seed_phrase; keep one")
	case file.SeedPhrase != "":
		if index == nil {
			index = file.HDPath
		}
		return fromPhrase(strings.Fields(strings.ToLower(file.SeedPhrase)), index)
	case file.SecretKey == "":
		return identity.Key{}, errors.New("the identity file has no secret_key or seed_phrase; " +
			"a public key, or one kept in a Ledger or the system's secure store, cannot be used")
	case index != nil:
		return identity.Key{}, errIndexWithoutPhrase
	}
	return identity.ParseSecret(strings.TrimSpace(file.SecretKey))
}

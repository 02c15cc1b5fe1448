package command

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	// DefaultKeyName is the stored key that commands use when nothing names another.
	DefaultKeyName = "default"
	relayKeyName   = "relay"
	secretVariable = "HVYM_SECRET"
)

// KeyChoice is the --key flag of one command.
type KeyChoice struct {
	app      *App
	cmd      *cobra.Command
	fallback string // the stored key to use when nothing names another
	Chosen   string // a name or a path
	Created  bool   // this run made the key
}

// KeyFlag adds --key to a command that acts as the user.
func (a *App) KeyFlag(cmd *cobra.Command) *KeyChoice {
	return a.addKeyFlag(cmd, "key", DefaultKeyName)
}

// RelayKeyFlag adds --key to the relay. It has a setting of its own, so that
// the user's key does not become the relay's.
func (a *App) RelayKeyFlag(cmd *cobra.Command) *KeyChoice {
	return a.addKeyFlag(cmd, "serve.key", relayKeyName)
}

func (a *App) addKeyFlag(cmd *cobra.Command, settingName, fallback string) *KeyChoice {
	k := &KeyChoice{app: a, cmd: cmd, fallback: fallback}
	usage := fmt.Sprintf("stored key or key file (default: $%s, else %q)", secretVariable, fallback)
	ParsedFlag(cmd, &k.Chosen, "key", KeyKind, "", usage, ParseKeyChoice)
	UseSettings(cmd, settingName)
	Must(cmd.RegisterFlagCompletionFunc("key", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return a.KeyNames(), cobra.ShellCompDirectiveDefault
	}))
	return k
}

// ParseKeyChoice checks the name of a stored key or a key file's path, and refuses a secret in its place.
func ParseKeyChoice(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("it is empty; give the name of a stored key, or a file")
	case LooksLikeKey(text) && !FileExists(text):
		return "", WithHint(errors.New("this looks like a secret key, not the name of a key or file"),
			"store it with `hvym key import NAME`")
	}
	return text, nil
}

// Load returns the key from --key, else HVYM_SECRET, else the key setting, else the stored fallback.
func (k *KeyChoice) Load() (identity.Key, error) {
	switch variable := k.SecretSource(); {
	case variable != "":
		key, err := identity.ParseSecret(textin.Value(k.app.Getenv(variable)))
		if err != nil {
			return key, WithHint(fmt.Errorf("%s: %w", variable, err), "set it to an S... secret, or unset it")
		}
		return key, nil
	case k.Chosen == "":
		return k.app.StoredKey(k.fallback)
	}
	key, err := k.app.NamedKey(k.Chosen)
	if source := k.app.SettingSource("key"); err != nil && source != "" {
		err = fmt.Errorf("%w (chosen by %s)", err, source)
	}
	return key, err
}

// LoadOrCreate is Load, but makes the fallback key on first use and says so.
// A key that the user named is never made: the name may be mistyped.
func (k *KeyChoice) LoadOrCreate() (identity.Key, error) {
	if k.Chosen != "" || k.SecretSource() != "" {
		return k.Load()
	}
	store, err := k.app.Keystore()
	if err != nil {
		return identity.Key{}, err
	}
	key, created, err := store.LoadOrCreate(k.fallback)
	k.app.NoteSecret(store.Path(k.fallback))
	if k.Created = created; created {
		k.app.Notef("Created the key %q in %s", k.fallback, store.Path(k.fallback))
	}
	return key, err
}

// SecretSource names the variable that holds the key, or is "" if none does.
func (k *KeyChoice) SecretSource() string {
	switch {
	case k.cmd.Flags().Changed("key"):
	case k.app.Getenv(secretVariable) != "":
		return secretVariable
	case k.fallback == relayKeyName && k.app.Variable(TunnlerSecret) != "" && k.app.Variable("HVYM_SERVE_KEY") == "":
		return TunnlerSecret
	}
	return ""
}

// NamedKey reads the stored key of that name, or else the file.
func (a *App) NamedKey(nameOrPath string) (identity.Key, error) {
	if keystore.CheckName(nameOrPath) == nil {
		key, err := a.StoredKey(nameOrPath)
		_, homeErr := a.Home()
		notStored := homeErr != nil || errors.Is(err, keystore.ErrNoKey)
		if !notStored || !FileExists(nameOrPath) {
			return key, err
		}
	}
	a.NoteSecret(nameOrPath)
	key, err := keyfile.Read(nameOrPath, nil)
	if errors.Is(err, fs.ErrNotExist) {
		err = WithHint(err, "check the path, or name a key from `hvym key list`")
	}
	return key, err
}

// StoredKey reads the stored key of that name.
func (a *App) StoredKey(name string) (identity.Key, error) {
	store, err := a.Keystore()
	if err != nil {
		return identity.Key{}, err
	}
	a.NoteSecret(store.Path(name))
	key, err := store.Load(name)
	if errors.Is(err, keystore.ErrNoKey) {
		hint := fmt.Sprintf("make it with `hvym key new %s`, or `hvym key import %[1]s`", name)
		if names := a.KeyNames(); len(names) > 0 {
			hint += "; stored keys: " + strings.Join(names, ", ")
		}
		err = WithHint(err, "%s", hint)
	}
	return key, err
}

// Keystore opens the keys and pinned relays in hvym's home.
func (a *App) Keystore() (*keystore.Store, error) {
	home, err := a.Home()
	if err != nil {
		return nil, err
	}
	return keystore.New(home), nil
}

// KeyNames lists the stored keys for hints and completion, which have no use for an error.
func (a *App) KeyNames() []string {
	store, err := a.Keystore()
	if err != nil {
		return nil
	}
	names, _ := store.Names()
	return names
}

// FileExists reports whether path exists and is not a directory.
func FileExists(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

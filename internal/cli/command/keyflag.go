package command

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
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

// KeyFlag adds --key and --passphrase-file to a command that acts as the user.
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
	usage := fmt.Sprintf("stored key, key file, or - for stdin (default: $%s, else %q)", secretVariable, fallback)
	ParsedFlag(cmd, &k.Chosen, "key", KeyKind, "", usage, ParseKeyChoice)
	UseSettings(cmd, settingName)
	a.PassphraseFlag(cmd)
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
	entry, err := k.open()
	if err != nil {
		return identity.Key{}, k.explain(err)
	}
	key, err := k.app.Unlock(entry)
	return key, k.explain(err)
}

// Address returns the address of the key that Load would. A stored key needs no passphrase for that.
func (k *KeyChoice) Address() (identity.Address, error) {
	entry, err := k.open()
	if err != nil {
		return identity.Address{}, k.explain(err)
	}
	if entry.File.IsProtected() {
		if address, err := entry.Address(); !errors.Is(err, keyfile.ErrPassphraseNeeded) {
			return address, k.explain(err)
		}
	}
	key, err := k.app.Unlock(entry)
	return key.Address(), k.explain(err)
}

func (k *KeyChoice) open() (keystore.Entry, error) {
	switch variable := k.SecretSource(); {
	case variable != "":
		return readEntry(variable, strings.NewReader(k.app.Getenv(variable)))
	case k.Chosen == "":
		return k.app.StoredEntry(k.fallback)
	}
	return k.app.namedEntry("key", k.Chosen)
}

// explain adds to err which variable or setting chose the key. err may be nil.
func (k *KeyChoice) explain(err error) error {
	_, hasHint := errors.AsType[HintError](err)
	switch source := k.app.SettingSource("key"); {
	case err == nil:
	case k.SecretSource() != "":
		if !hasHint && !errors.Is(err, keyfile.ErrWrongPassphrase) {
			return WithHint(err, "set it to an S... secret, or unset it")
		}
	case source != "":
		return fmt.Errorf("%w (chosen by %s)", err, source)
	}
	return err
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
	var passphrase keystore.Passphrase
	if k.app.HasPassphrase() {
		passphrase = func() (string, error) { return k.app.NewPassphrase("the new key") }
	}
	entry, created, err := store.OpenOrCreate(k.fallback, passphrase)
	if err != nil {
		return identity.Key{}, err
	}
	k.app.NoteSecret(entry.Source)
	if k.Created = created; created {
		k.app.Notef("Created the key %q in %s", k.fallback, entry.Source)
	}
	return k.app.Unlock(entry)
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

// NamedKey returns the key that a flag names: the stored key of that name, else the file, or stdin for "-".
func (a *App) NamedKey(flag, nameOrPath string) (identity.Key, error) {
	entry, err := a.namedEntry(flag, nameOrPath)
	if err != nil {
		return identity.Key{}, err
	}
	return a.Unlock(entry)
}

func (a *App) namedEntry(flag, nameOrPath string) (keystore.Entry, error) {
	if nameOrPath == "-" {
		return a.StdinEntry(flag)
	}
	store, homeErr := a.Keystore() // a file needs no home
	entry, err := keystore.Find(store, nameOrPath)
	a.NoteSecret(entry.Source)
	if errors.Is(err, fs.ErrNotExist) {
		if homeErr != nil && keystore.CheckName(nameOrPath) == nil {
			return entry, homeErr
		}
		return entry, WithHint(err, "check the path, or name a key from `hvym key list`")
	}
	return entry, a.explainMissingKey(err, nameOrPath)
}

// StdinEntry reads a key from stdin, or asks for it if stdin is a terminal. flag is the flag that takes the key, if any.
func (a *App) StdinEntry(flag string) (keystore.Entry, error) {
	if !IsTerminal(a.Stdin) {
		return readEntry("stdin", a.stdinFor(flag))
	}
	text, err := a.askHidden("Secret key, seed or recovery phrase (hidden): ", keyfile.MayContinue)
	if err != nil {
		return keystore.Entry{}, err
	}
	return readEntry("stdin", strings.NewReader(text))
}

// ParseKey returns the key in text, which has any form that a key file may. source names it in errors.
func (a *App) ParseKey(text, source string) (identity.Key, error) {
	entry, err := readEntry(source, strings.NewReader(text))
	if err != nil {
		return identity.Key{}, err
	}
	return a.Unlock(entry)
}

func readEntry(source string, r io.Reader) (keystore.Entry, error) {
	file, err := keyfile.Read(r)
	if err != nil {
		err = fmt.Errorf("%s: %w", source, err)
	}
	return keystore.Entry{File: file, Source: source}, err
}

// StoredEntry reads the file of the stored key of that name.
func (a *App) StoredEntry(name string) (keystore.Entry, error) {
	store, err := a.Keystore()
	if err != nil {
		return keystore.Entry{}, err
	}
	entry, err := store.Open(name)
	a.NoteSecret(entry.Source)
	return entry, a.explainMissingKey(err, name)
}

func (a *App) explainMissingKey(err error, name string) error {
	if !errors.Is(err, keystore.ErrNoKey) {
		return err
	}
	hint := fmt.Sprintf("make it with `hvym key new %s`, or `hvym key import %[1]s`", name)
	if names := a.KeyNames(); len(names) > 0 {
		hint += "; stored keys: " + strings.Join(names, ", ")
	}
	return WithHint(err, "%s", hint)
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

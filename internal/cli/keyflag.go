package cli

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
	defaultKeyName = "default"
	relayKeyName   = "relay"
	secretVariable = "HVYM_SECRET"
)

// keyChoice is the --key flag of one command.
type keyChoice struct {
	app      *app
	cmd      *cobra.Command
	fallback string // the stored key to use when nothing names another
	chosen   string // a name or a path
	created  bool   // by this run
}

// keyFlag adds --key to a command that acts as the user.
func (a *app) keyFlag(cmd *cobra.Command) *keyChoice {
	return a.addKeyFlag(cmd, "key", defaultKeyName)
}

// relayKeyFlag adds --key to the relay. It has a setting of its own, so that
// the user's key does not become the relay's.
func (a *app) relayKeyFlag(cmd *cobra.Command) *keyChoice {
	return a.addKeyFlag(cmd, "serve.key", relayKeyName)
}

func (a *app) addKeyFlag(cmd *cobra.Command, settingName, fallback string) *keyChoice {
	k := &keyChoice{app: a, cmd: cmd, fallback: fallback}
	usage := fmt.Sprintf("stored key or key file (default: $%s, else %q)", secretVariable, fallback)
	parsedFlag(cmd, &k.chosen, "key", keyKind, "", usage, parseKeyChoice)
	useSettings(cmd, settingName)
	must(cmd.RegisterFlagCompletionFunc("key", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return a.keyNames(), cobra.ShellCompDirectiveDefault
	}))
	return k
}

func parseKeyChoice(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("it is empty; give the name of a stored key, or a file")
	case looksLikeKey(text) && !fileExists(text):
		return "", withHint(errors.New("this looks like a secret key, not the name of a key or file"),
			"store it with `hvym key import NAME`")
	}
	return text, nil
}

// load returns the key from --key, else HVYM_SECRET, else the key setting, else the stored fallback.
func (k *keyChoice) load() (identity.Key, error) {
	switch variable := k.secretSource(); {
	case variable != "":
		key, err := identity.ParseSecret(textin.Value(k.app.getenv(variable)))
		if err != nil {
			return key, withHint(fmt.Errorf("%s: %w", variable, err), "set it to an S... secret, or unset it")
		}
		return key, nil
	case k.chosen == "":
		return k.app.storedKey(k.fallback)
	}
	key, err := k.app.namedKey(k.chosen)
	if source := k.app.settingSource("key"); err != nil && source != "" {
		err = fmt.Errorf("%w (chosen by %s)", err, source)
	}
	return key, err
}

// loadOrCreate is load, but makes the fallback key on first use and says so.
// A key that the user named is never made: the name may be mistyped.
func (k *keyChoice) loadOrCreate() (identity.Key, error) {
	if k.chosen != "" || k.secretSource() != "" {
		return k.load()
	}
	store, err := k.app.keystore()
	if err != nil {
		return identity.Key{}, err
	}
	key, created, err := store.LoadOrCreate(k.fallback)
	k.app.noteSecret(store.Path(k.fallback))
	if k.created = created; created {
		k.app.notef("Created the key %q in %s", k.fallback, store.Path(k.fallback))
	}
	return key, err
}

// secretSource names the variable that holds the key, or is "" if none does.
func (k *keyChoice) secretSource() string {
	switch {
	case k.cmd.Flags().Changed("key"):
	case k.app.getenv(secretVariable) != "":
		return secretVariable
	case k.fallback == relayKeyName && k.app.variable(tunnlerSecret) != "" && k.app.variable("HVYM_SERVE_KEY") == "":
		return tunnlerSecret
	}
	return ""
}

// namedKey reads the stored key of that name, or else the file.
func (a *app) namedKey(nameOrPath string) (identity.Key, error) {
	if keystore.CheckName(nameOrPath) == nil {
		key, err := a.storedKey(nameOrPath)
		_, homeErr := a.home()
		notStored := homeErr != nil || errors.Is(err, keystore.ErrNoKey)
		if !notStored || !fileExists(nameOrPath) {
			return key, err
		}
	}
	a.noteSecret(nameOrPath)
	key, err := keyfile.Read(nameOrPath, nil)
	if errors.Is(err, fs.ErrNotExist) {
		err = withHint(err, "check the path, or name a key from `hvym key list`")
	}
	return key, err
}

func (a *app) storedKey(name string) (identity.Key, error) {
	store, err := a.keystore()
	if err != nil {
		return identity.Key{}, err
	}
	a.noteSecret(store.Path(name))
	key, err := store.Load(name)
	if errors.Is(err, keystore.ErrNoKey) {
		hint := fmt.Sprintf("make it with `hvym key new %s`, or `hvym key import %[1]s`", name)
		if names := a.keyNames(); len(names) > 0 {
			hint += "; stored keys: " + strings.Join(names, ", ")
		}
		err = withHint(err, "%s", hint)
	}
	return key, err
}

// keystore opens the keys and pinned relays in hvym's home.
func (a *app) keystore() (*keystore.Store, error) {
	home, err := a.home()
	if err != nil {
		return nil, err
	}
	return keystore.New(home), nil
}

// keyNames lists the stored keys for hints and completion, which have no use for an error.
func (a *app) keyNames() []string {
	store, err := a.keystore()
	if err != nil {
		return nil
	}
	names, _ := store.Names()
	return names
}

func fileExists(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

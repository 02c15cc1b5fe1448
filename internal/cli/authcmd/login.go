package authcmd

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
)

// signinFlags adds the flags that say how to reach a domain.
func signinFlags(cmd *cobra.Command, client *signin.Client) {
	command.ParsedFlag(cmd, &client.Host, "host", "HOST[:PORT]", "", "the domain's sign-in server, in place of the one in its _sbo DNS record; localhost uses plain HTTP", signin.ParseHost)
	command.ResolverFlag(cmd, &client.Resolver)
	command.ParsedFlag(cmd, &client.RootCAs, "ca", command.FileKind, "", "trust only these PEM certificates for the domain's HTTPS", command.ParseRoots)
	command.UseSettings(cmd, "ca")
}

func adviseOnSignin(err error) error {
	switch {
	case errors.Is(err, signin.ErrNoRecord):
		return command.WithHint(err, "check the address, or name the server with --host, such as --host localhost:8000")
	case errors.Is(err, signin.ErrPrivate):
		return command.WithHint(err, "if you trust the domain, give --domain and --allow-private")
	case errors.Is(err, signin.ErrNoKeys):
		return command.WithHint(err, "give --domain, --domain-key and --user-key")
	case errors.Is(err, signin.ErrNoSession):
		return command.WithHint(err, "run `hvym auth login EMAIL`")
	}
	return err
}

func parseSigninEmail(text string) (string, error) {
	name, domain, err := sbo.SplitEmail(textin.Value(text))
	return name + "@" + domain, err
}

func newLoginCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "login EMAIL",
		Short: "Log in as name@domain, and store the session for signing in to apps",
		Example: `  hvym auth login mynode@relay.example.com
  hvym auth login mynode@localhost --host localhost:8000`,
		Args: command.ArgCount(1, 1),
	}
	// The user chose this domain, so it may be on their own network.
	client := &signin.Client{AllowPrivate: true}
	var lifetime time.Duration
	key := a.KeyFlag(cmd)
	signinFlags(cmd, client)
	command.DurationFlag(cmd, &lifetime, "ttl", "24h", "how long a new session lasts, at most 24h")
	force := cmd.Flags().Bool("force", false, "replace a current session")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		email, err := parseSigninEmail(args[0])
		if err != nil {
			return command.AsUsage(err)
		}
		if lifetime < time.Second || lifetime > sbo.MaxLifetime {
			return command.Usagef("--ttl must be from 1s to 24h")
		}
		user, err := key.Load()
		if err != nil {
			return err
		}
		home, err := a.Home()
		if err != nil {
			return err
		}
		store := signin.NewStore(home)
		session, reused, err := store.LoadOrLogin(email, user.Address(), *force, func() (*signin.Session, error) {
			return client.Login(cmd.Context(), user, email, lifetime, func(uri string) {
				a.Notef("Waiting for you to approve this at %.500s", uri)
			})
		})
		if err != nil {
			return adviseOnSignin(err)
		}
		state := "Logged in"
		if reused {
			state = "Already logged in"
		}
		until := session.Expires.Format(time.RFC3339)
		return a.ConfirmChange(map[string]any{
			"email": session.Email, "address": session.User, "expires_at": until, "reused": reused, "path": store.Path(email),
		}, "%s as %s until %s", state, session.Email, until)
	}
	return cmd
}

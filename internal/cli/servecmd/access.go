package servecmd

import (
	"context"
	"fmt"
	"os"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server"
)

func (o *options) addAccessFlags() {
	c := &o.config.Access
	command.AddressesFlag(o.cmd, &c.Allow, "allow", "admit this key (repeatable)")
	command.ParsedFlag(o.cmd, &c.AllowFile, "allow-file", command.FileKind, "", "admit the keys in this file, one a line; SIGHUP rereads it", command.ParsePath)
	o.cmd.Flags().BoolVar(&c.InviteOnly, "invite-only", false, "start closed, and admit keys by invite")
	o.cmd.Flags().BoolVar(&c.Open, "open", false, "admit any key")
	command.AddressesFlag(o.cmd, &c.Admins, "admin", "admit this key and let it manage the relay (repeatable)")
	command.ListFlag(o.cmd, &c.Services, "allow-service", "NAME", "carry only this service (repeatable; default: any)", command.ParseServiceName)
}

func (o *options) sayHowToInvite(relay *server.Server) {
	key := "relay"
	if flag := o.cmd.Flags().Lookup("key"); flag.Changed {
		key = "KEY" // the flag's text is not for a log
	}
	command := fmt.Sprintf("hvym invite create --key %s --relay %s", key, relay.PublicURL())
	if o.app.JSON {
		o.config.Log.Info("keys need an invite", "command", command)
	} else {
		o.app.Notef("Make an invite: %s", command)
	}
}

// reloadOnHangup rereads the access lists at each signal, until ctx ends.
func (o *options) reloadOnHangup(ctx context.Context, hangups <-chan os.Signal, relay *server.Server) {
	for {
		select {
		case <-hangups:
		case <-ctx.Done():
			return
		}
		if keys, err := o.reload(relay); err != nil {
			o.config.Log.Error("the access list stays as it was", "error", command.HideSecrets(err.Error(), nil))
		} else {
			o.config.Log.Info("the access list was reread", "keys", keys)
		}
	}
}

// reload reads the lists again from the config file and from --allow-file.
func (o *options) reload(relay *server.Server) (keys int, err error) {
	all := o.app.AllSettings(o.cmd)
	file, err := o.app.LoadConfig(all)
	if err != nil {
		return 0, err
	}
	for _, name := range []string{"serve.allow", "serve.admin"} {
		if s := all[name]; !s.Flag.Changed {
			values, _ := o.app.Lookup(all, file, name)
			if err := s.Set(values); err != nil {
				return 0, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return relay.ReloadAccess(o.config.Access.Allow, o.config.Access.Admins)
}

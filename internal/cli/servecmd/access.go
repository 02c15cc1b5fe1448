package servecmd

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/text/textin"
)

// maxAllowFile holds some 250,000 addresses.
const maxAllowFile = 16 << 20

// accessFlags say who may use the relay.
type accessFlags struct {
	*station
	allow, admins []identity.Address
	allowFile     string
	inviteOnly    bool
}

func serveAccess(s *station) servePart {
	f := &accessFlags{station: s}
	command.AddressesFlag(s.cmd, &f.allow, "allow", "admit this key (repeatable)")
	command.ParsedFlag(s.cmd, &f.allowFile, "allow-file", command.FileKind, "", "admit the keys in this file, one a line; SIGHUP rereads it", command.ParsePath)
	s.cmd.Flags().BoolVar(&f.inviteOnly, "invite-only", false, "start closed, and admit keys by invite")
	s.cmd.Flags().BoolVar(&s.policy.Open, "open", false, "admit any key")
	command.AddressesFlag(s.cmd, &f.admins, "admin", "admit this key and let it manage the relay (repeatable)")
	command.ListFlag(s.cmd, &s.options.Services, "allow-service", "NAME", "carry only this service (repeatable; default: any)", command.ParseServiceName)
	return servePart{check: f.check, open: f.readLists, attach: f.attach}
}

// check admits any key unasked only where no stranger can connect.
func (f *accessFlags) check() error {
	host, _, _ := net.SplitHostPort(f.listen)
	listed := len(f.allow) > 0 || f.allowFile != ""
	proxied := len(f.options.TrustedProxies) > 0 || f.options.PublicURL != nil
	switch {
	case f.policy.Open && listed:
		return command.WithHint(command.Usagef("--open admits any key, so --allow would have no effect"), "use only one of them")
	case f.policy.Open && f.inviteOnly:
		return command.WithHint(command.Usagef("--open admits any key, so --invite-only would have no effect"), "use only one of them")
	case f.policy.Open || listed || f.inviteOnly:
	case (host == "localhost" || net.ParseIP(host).IsLoopback()) && f.domain == "localhost" && !proxied && !f.given("tcp-host"):
		f.policy.Open, f.options.LocalOnly = true, true
	default:
		return command.WithHint(command.AsUsage(errors.New("others can reach this relay, so it must be told whom to admit")),
			"add --allow ADDRESS for each key, --invite-only, or --open to admit anyone")
	}
	return nil
}

func (f *accessFlags) readLists() error {
	listed, err := readAllowFile(f.allowFile)
	if err != nil {
		return err
	}
	f.policy.Allow = access.NewList(slices.Concat(f.allow, listed)...)
	f.policy.Admins = access.NewList(append(f.admins, f.options.Key.Address())...)
	return nil
}

func readAllowFile(path string) (listed []identity.Address, err error) {
	if path == "" {
		return nil, nil
	}
	text, err := textin.ReadFile(path, maxAllowFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the access list: %w", err)
	}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
			continue
		}
		address, err := identity.ParseTypedAddress(line)
		if err != nil {
			return nil, command.WithHint(fmt.Errorf("%s, line %d: %w", path, i+1, err), "write one address a line; # starts a comment")
		}
		listed = append(listed, address)
	}
	return listed, nil
}

func (f *accessFlags) attach() error {
	f.rules.OnChange(f.relay.Recheck)
	if f.inviteOnly {
		f.sayHowToInvite()
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		defer signal.Stop(hangups)
		for {
			select {
			case <-hangups:
			case <-f.ctx.Done():
				return
			}
			if err := f.reload(); err != nil {
				f.log.Error("the access list stays as it was", "error", command.HideSecrets(err.Error(), nil))
			} else {
				f.log.Info("the access list was reread", "keys", len(f.policy.Allow))
			}
		}
	}()
	return nil
}

func (f *accessFlags) sayHowToInvite() {
	key := "relay"
	if flag := f.cmd.Flags().Lookup("key"); flag.Changed {
		key = "KEY" // the flag's text is not for a log
	}
	command := fmt.Sprintf("hvym invite create --key %s --relay %s", key, f.relay.PublicURL())
	if f.app.JSON {
		f.log.Info("keys need an invite", "command", command)
	} else {
		f.app.Notef("Make an invite: %s", command)
	}
}

// reload reads the lists again from the config file and from --allow-file.
func (f *accessFlags) reload() error {
	all := f.app.AllSettings(f.cmd)
	file, err := f.app.LoadConfig(all)
	if err != nil {
		return err
	}
	for _, name := range []string{"serve.allow", "serve.admin"} {
		if s := all[name]; !s.Flag.Changed {
			values, _ := f.app.Lookup(all, file, name)
			if err := s.Set(values); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	if err := f.readLists(); err != nil {
		return err
	}
	f.rules.SetPolicy(f.policy)
	f.relay.Recheck()
	return nil
}

package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/doctor"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// ownSettingsAnnotation marks a command that must run even if a setting is faulty.
const ownSettingsAnnotation = "own-settings"

func newDoctorCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check what a tunnel needs, and say what to fix",
		Long: `Check the key, config, clock, proxy, relay, wildcard DNS, certificate and local
port. It changes nothing, and exits 1 if a check fails.`,
		Example:     "  hvym doctor --port 9999\n  hvym doctor --relay ws://localhost:8000",
		Annotations: map[string]string{ownSettingsAnnotation: "true"},
	}
	var options client.Options
	var service target.Target
	var resolver string
	key := a.keyFlag(cmd)
	relayURLFlags(cmd, &options)
	cmd.Flags().Lookup("relay").Usage = "the relay: a ws, wss, http or https URL, or a bare host for wss (repeatable)"
	parsedFlag(cmd, &service, "port", "TARGET", "", "the local service to check: a port, host:port or URL", target.Parse)
	resolverFlag(cmd, &resolver)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config := a.checkConfig(cmd) // first, since it may choose the key
		findings := []doctor.Finding{checkKey(key, &options.Key), config}
		if pins, err := a.keystore(); err == nil {
			options.Pins = pins
		}
		for _, relay := range append([]client.RelayURL{options.Relay}, options.MoreRelays...) {
			options.Relay = relay
			findings = append(findings, doctor.Relay(cmd.Context(), options, resolver)...)
		}
		return a.printFindings(append(findings, doctor.Port(cmd.Context(), service)), &options)
	}
	return cmd
}

// checkConfig applies every setting that it can, and reports the first that it cannot.
func (a *app) checkConfig(cmd *cobra.Command) doctor.Finding {
	all, own := a.allSettings(cmd), settingsOf(cmd)
	file, fault := a.loadConfig(all)
	if fault != nil {
		path, _ := a.configPath()
		if file, _ = readConfig(path); file == nil { // an unknown key leaves the others readable
			file = &configFile{path: path}
		}
	}
	for _, name := range all.names() {
		var err error
		if s, isOwn := own[name]; isOwn && !s.flag.Changed {
			a.sources[s.flag.Name], err = a.resolve(all, file, s)
		} else if _, inFile := file.values[name]; inFile && !isOwn {
			_, err = a.resolve(all, file, all[name])
		}
		fault = cmp.Or(fault, err)
	}
	services, err := file.services()
	switch fault = cmp.Or(fault, err); {
	case fault != nil:
		return doctor.Failure("config", fault, "correct the file")
	case file.text == "":
		return doctor.Found("config", doctor.OK, "there is no config file, and none is needed")
	}
	return doctor.Found("config", doctor.OK, "%s (tunnels: %d)", file.path, len(services))
}

func checkKey(choice *keyChoice, key *identity.Key) doctor.Finding {
	loaded, err := choice.load()
	switch {
	case errors.Is(err, keystore.ErrNoKey) && choice.chosen == "":
		return doctor.Found("key", doctor.OK, "none yet; the first `hvym tunnel up` makes one")
	case err != nil:
		return doctor.Failure("key", err, "mend the key's file, or choose another key with --key")
	}
	*key = loaded
	return doctor.Found("key", doctor.OK, "%s", loaded.Address())
}

func (a *app) printFindings(findings []doctor.Finding, options *client.Options) error {
	var rows [][]string
	for i := range findings {
		f := &findings[i]
		if hinted, ok := errors.AsType[hintError](adviseOnRelay(f.Err, options)); ok {
			f.Hint = hinted.hint
		}
		f.Detail, f.Hint = hideSecrets(f.Detail, nil), hideSecrets(f.Hint, nil)
		text := f.Detail
		if f.Hint != "" {
			text = fmt.Sprintf("%s. Fix: %s", text, f.Hint)
		}
		rows = append(rows, []string{string(f.Status), f.Check, text})
	}
	failed := slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed })
	if err := a.printTable(map[string]any{"ok": !failed, "checks": findings}, rows); err != nil || !failed {
		return err
	}
	return errReported
}

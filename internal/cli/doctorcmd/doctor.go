// Package doctorcmd is `hvym doctor`. It runs the checks of package doctor, and
// adds the next step to each finding. Start at [New].
package doctorcmd

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/doctor"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// New returns `hvym doctor`.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check what a tunnel needs, and say what to fix",
		Long: `Check the key, config, clock, proxy, relay, wildcard DNS, certificate and local
port. It changes nothing, and exits 1 if a check fails.`,
		Example:     "  hvym doctor --port 9999\n  hvym doctor --relay ws://localhost:8000",
		Annotations: map[string]string{command.OwnSettingsAnnotation: "true"},
	}
	var options client.Options
	var service target.Target
	var resolver string
	key := a.KeyFlag(cmd)
	relayflags.AddURL(cmd, &options)
	cmd.Flags().Lookup("relay").Usage = "the relay: a ws, wss, http or https URL, or a bare host for wss (repeatable)"
	command.ParsedFlag(cmd, &service, "port", "TARGET", "", "the local service to check: a port, host:port or URL", target.Parse)
	command.ResolverFlag(cmd, &resolver)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config := checkConfig(a, cmd) // first, since it may choose the key
		findings := []doctor.Finding{checkKey(key, &options.Key), config}
		findings = append(findings, checkKeyPermissions(a, key)...)
		findings = append(findings, checkUnread(a, cmd)...)
		if pins, err := a.Keystore(); err == nil {
			options.Pins = pins
		}
		for _, relay := range append([]client.RelayURL{options.Relay}, options.MoreRelays...) {
			options.Relay = relay
			findings = append(findings, doctor.Relay(cmd.Context(), options, resolver)...)
		}
		return printFindings(a, append(findings, doctor.Port(cmd.Context(), service)), &options)
	}
	return cmd
}

// checkConfig applies every setting that it can, and reports the first that it cannot.
func checkConfig(a *command.App, cmd *cobra.Command) doctor.Finding {
	all, own := a.AllSettings(cmd), command.SettingsOf(cmd)
	file, fault := a.LoadConfig(all)
	if fault != nil {
		path, _ := a.ConfigPath()
		if file, _ = settings.ReadFile(path); file == nil { // an unknown key leaves the others readable
			file = &settings.File{Path: path}
		}
	}
	layers := a.Layers(all, file)
	for _, name := range all.Names() {
		var err error
		if s, isOwn := own[name]; isOwn {
			a.Sources[s.Flag.Name], err = a.Resolve(layers, s)
		} else if _, inFile := file.Values[name]; inFile {
			_, err = a.Resolve(layers, all[name])
		}
		fault = cmp.Or(fault, err)
	}
	services, err := tunnelconfig.Specs(file)
	switch fault = cmp.Or(fault, err); {
	case fault != nil:
		return doctor.Failure("config", fault, doctor.ConfigInvalid)
	case file.Text == "":
		return doctor.Found("config", doctor.OK, "there is no config file, and none is needed")
	}
	return doctor.Found("config", doctor.OK, "%s (tunnels: %d)", file.Path, len(services))
}

// checkUnread warns of each variable and file that looks like a setting and is not read.
func checkUnread(a *command.App, cmd *cobra.Command) (findings []doctor.Finding) {
	for _, unread := range a.UnreadSettings(cmd) {
		finding := doctor.Found("settings", doctor.Warning, "%s", unread.Detail)
		if len(unread.Stops) > 0 {
			finding.Detail += "; it looks like a protection, so it stops `hvym " + strings.Join(unread.Stops, "` and `hvym ") + "`"
		}
		finding.Hint = unread.Hint
		findings = append(findings, finding)
	}
	return findings
}

func printFindings(a *command.App, findings []doctor.Finding, options *client.Options) error {
	var rows [][]string
	for i := range findings {
		f := &findings[i]
		f.Hint = cmp.Or(f.Hint, hints[f.Problem])
		if hinted, ok := errors.AsType[command.HintError](relayflags.Advise(f.Err, options)); ok {
			f.Hint = hinted.Hint
		}
		f.Detail, f.Hint = command.HideSecrets(f.Detail, nil), command.HideSecrets(f.Hint, nil)
		text := f.Detail
		switch {
		case f.Hint == "":
		case f.Status == doctor.Skipped:
			text += "; " + f.Hint
		default:
			text = fmt.Sprintf("%s. Fix: %s", text, f.Hint)
		}
		rows = append(rows, []string{string(f.Status), f.Check, text})
	}
	failed := slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed })
	if err := a.PrintTable(map[string]any{"ok": !failed, "checks": findings}, rows); err != nil || !failed {
		return err
	}
	return command.ErrReported
}

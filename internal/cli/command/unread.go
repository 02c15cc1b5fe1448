package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/settings"
)

// Unread is a variable or a file that looks like a setting, and that hvym does not read.
type Unread struct {
	Detail, Hint string
	// Stops lists the commands, such as "tunnel up", that it seems meant to protect.
	Stops []string
}

// UnreadSettings finds the unknown HVYM_* variables and the stray config files.
func (a *App) UnreadSettings(cmd *cobra.Command) (unread []Unread) {
	all := a.AllSettings(cmd)
	catalog := all.Catalog()
	variables := catalog.UnknownVariables(a.environ, a.Getenv)
	if len(variables) > 0 {
		if file, err := a.LoadConfig(all); err == nil { // a command that needs the file reports its fault
			variables = slices.DeleteFunc(variables, file.NamesVariable)
		}
	}
	for _, variable := range variables {
		unread = append(unread, a.unreadVariable(cmd, catalog, variable))
	}
	if path, err := a.ConfigPath(); err == nil && a.chosenConfig() == "" {
		for _, stray := range settings.StrayFiles(path) {
			unread = append(unread, Unread{
				Detail: stray + " is not read",
				Hint:   "move its settings to config.toml, or name it with --config or " + configVariable,
			})
		}
	}
	return unread
}

func (a *App) unreadVariable(cmd *cobra.Command, catalog settings.Catalog, variable string) Unread {
	u := Unread{Detail: variable + " is set, but hvym reads no such variable"}
	var fixes []string
	if nearest := catalog.NearestVariable(variable); nearest != "" {
		fixes = append(fixes, "rename it to "+nearest)
	}
	for _, name := range settings.ProtectableCommands {
		flag, meant := settings.MeantProtection(name, variable, a.Getenv(variable))
		// A script may hand the variable on itself, as in --allow-ip "$HVYM_ALLOW_IP".
		if !meant || commandName(cmd) == name && cmd.Flags().Changed(flag) {
			continue
		}
		u.Stops = append(u.Stops, name)
		if flag != "" && (commandName(cmd) == name || !isProtectable(cmd)) {
			fixes = append(fixes, fmt.Sprintf("give `hvym %s` the flag --%s", name, flag))
		}
	}
	u.Hint = strings.Join(append(fixes, "unset it"), ", or ")
	return u
}

func isProtectable(cmd *cobra.Command) bool {
	return slices.Contains(settings.ProtectableCommands, commandName(cmd))
}

// commandName is what follows "hvym" in a command line, such as "tunnel up".
func commandName(cmd *cobra.Command) string {
	_, name, _ := strings.Cut(cmd.CommandPath(), " ")
	return name
}

// CheckUnread warns of settings that hvym does not read, and refuses to run cmd without a protection that one asks for.
func (a *App) CheckUnread(cmd *cobra.Command) error {
	group, _, _ := strings.Cut(commandName(cmd), " ")
	if slices.Contains([]string{"", "help", "completion", "version"}, group) || cmd.Annotations[OwnSettingsAnnotation] != "" {
		return nil
	}
	for _, u := range a.UnreadSettings(cmd) {
		if slices.Contains(u.Stops, commandName(cmd)) {
			return WithHint(Usagef("%s; it looks like a protection, which would not apply", u.Detail), "%s", u.Hint)
		}
		a.warnOnce("%s; %s", u.Detail, u.Hint)
	}
	if commandName(cmd) == "tunnel up" && !slices.ContainsFunc([]string{"allow-ip", "allow-visitor", "basic-auth", "private"}, cmd.Flags().Changed) {
		return a.checkRelayVariables()
	}
	return nil
}

// checkRelayVariables finds a relay's variables whose short names read as if they protected a tunnel.
// A relay may share the tunnel's environment, so only a value that no relay accepts is an error.
func (a *App) checkRelayVariables() error {
	const hint = "to keep visitors out, give --allow-ip, --allow-visitor or --basic-auth"
	if strings.ContainsAny(a.Getenv("HVYM_ALLOW"), ".:") { // as an IP address has, and a key's address has not
		return WithHint(Usagef("HVYM_ALLOW lists the keys that a relay admits; it looks like a protection for this tunnel, which would not apply"), hint)
	}
	for _, variable := range []string{"HVYM_ALLOW", "HVYM_ALLOW_FILE", "HVYM_INVITE_ONLY"} {
		if a.Getenv(variable) != "" {
			a.warnOnce("%s is for `hvym serve`, and does not limit who visits this tunnel; %s", variable, hint)
		}
	}
	return nil
}

// warnOnce prints a warning, unless this run has printed the same one.
func (a *App) warnOnce(format string, args ...any) {
	warning := HideSecrets(fmt.Sprintf(format, args...), nil)
	if _, printed := a.warned.LoadOrStore(warning, true); !printed {
		a.Notef("warning: %s", warning)
	}
}

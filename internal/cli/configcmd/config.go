// Package configcmd is `hvym config`, which shows settings and edits the config file. Start at [New].
package configcmd

import (
	"bytes"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/text/printable"
)

// New returns `hvym config`.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "config",
		Short: "Show and change settings",
		Long: `A setting comes from its flag, then its HVYM_* variable, then the config file,
then its default. --config or HVYM_CONFIG names another config file, and
HVYM_HOME moves the usual one and the keys.`,
		Example: "  hvym config set relay wss://relay.example.com\n  hvym config list",
	}
	cmd.AddCommand(newConfigPathCommand(a), newConfigListCommand(a), newConfigSetCommand(a), newConfigUnsetCommand(a))
	return cmd
}

func newConfigPathCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:     "path",
		Short:   "Print where the config file is",
		Example: `  $EDITOR "$(hvym config path)"`,
		RunE: func(*cobra.Command, []string) error {
			path, err := a.ConfigPath()
			if err != nil {
				return err
			}
			return a.PrintValue(path, map[string]string{"path": path})
		},
	}
}

// settingDocument is a setting as `config list --json` prints it.
type settingDocument struct {
	Key         string `json:"key"`
	Value       any    `json:"value"`          // text as a flag takes it, or a list of such
	Source      string `json:"source"`         // "default", "file" or a variable's name
	Path        string `json:"path,omitempty"` // what a path in Value resolves to, if that differs
	Variable    string `json:"variable"`
	Description string `json:"description"`

	text string
}

func newConfigListCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List every setting, its value and where that comes from",
		Example: "  hvym config list",
		RunE:    func(cmd *cobra.Command, _ []string) error { return listSettings(a, a.AllSettings(cmd)) },
	}
}

func listSettings(a *command.App, all command.Settings) error {
	file, err := a.LoadConfig(all)
	if err != nil {
		return err
	}
	var documents []settingDocument
	layers, catalog := a.Layers(all, file), all.Catalog()
	for _, name := range all.Names() {
		source, err := a.Resolve(layers, all[name])
		if err != nil {
			return err
		}
		switch source {
		case "":
			source = "default"
		case file.Path:
			source = "file"
		}
		document := settingDocument{Key: name, Source: source, Variable: catalog.Variables(name)[0], Description: all[name].Flag.Usage}
		texts := all[name].Texts()
		document.text = relayflags.ShownSetting(name, strings.Join(texts, ","))
		document.Value = document.text
		if all[name].IsList() {
			document.Value = texts
		}
		if written, ok := layers.Lookup(name); ok && command.TakesPath(all[name].Flag) && len(written.Texts) == 1 && written.Texts[0] != document.text {
			document.Value, document.Path = written.Texts[0], document.text
		}
		documents = append(documents, document)
	}
	tunnels, tunnelsText, err := tunnelconfig.Listing(file)
	if err != nil {
		return err
	}
	if a.JSON {
		return a.PrintJSON(map[string]any{"path": file.Path, "settings": documents, "tunnels": tunnels})
	}
	var listing bytes.Buffer // written at once, so that `| head` has it all before it exits
	table := tabwriter.NewWriter(&listing, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "KEY\tFROM\tVALUE")
	for _, d := range documents {
		if d.text == "" {
			d.text = "-"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", d.Key, d.Source, printable.Text(d.text))
	}
	_, _ = fmt.Fprint(table, tunnelsText)
	_ = table.Flush() // a buffer takes every write
	_, err = listing.WriteTo(a.Stdout)
	return err
}

// Package cli is the hvym command line. Start at root.go, which lists the
// commands, and at [Run]. Each group of commands has a package below this one,
// and package command holds what they share.
package cli

import (
	"io"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/authcmd"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/configcmd"
	"heavymeta.art/hvym/internal/cli/cryptcmd"
	"heavymeta.art/hvym/internal/cli/doctorcmd"
	"heavymeta.art/hvym/internal/cli/domaincmd"
	"heavymeta.art/hvym/internal/cli/invitecmd"
	"heavymeta.art/hvym/internal/cli/keycmd"
	"heavymeta.art/hvym/internal/cli/namecmd"
	"heavymeta.art/hvym/internal/cli/relaycmd"
	"heavymeta.art/hvym/internal/cli/servecmd"
	"heavymeta.art/hvym/internal/cli/statuscmd"
	"heavymeta.art/hvym/internal/cli/tokencmd"
	"heavymeta.art/hvym/internal/cli/tunnelcmd"
)

// Sections of the top-level help, in order.
const (
	groupTunnels   = "tunnels"
	groupTokens    = "tokens"
	groupSetup     = "setup"
	groupOperators = "operators"
)

// keepCommandOrder makes help list commands as they were added. Cobra has only
// a global switch for that.
var keepCommandOrder = sync.OnceFunc(func() { cobra.EnableCommandSorting = false })

// verbAliases are the other spellings of a verb, under whichever command it stands.
var verbAliases = map[string][]string{"list": {"ls"}, "rm": {"remove"}}

// topCommand is a top-level command, and its section of the help.
type topCommand struct {
	group string
	build func(*command.App) *cobra.Command
}

// topCommands lists every top-level command, under its section of the help.
func topCommands() []topCommand {
	return []topCommand{
		{groupTunnels, tunnelcmd.New},
		{groupTunnels, statuscmd.New},
		{groupTunnels, namecmd.New},
		{groupTunnels, domaincmd.New},

		{groupTokens, tokencmd.New},
		{groupTokens, cryptcmd.NewEncrypt},
		{groupTokens, cryptcmd.NewDecrypt},
		{groupTokens, cryptcmd.NewSession},
		{groupTokens, authcmd.New},

		{groupSetup, keycmd.New},
		{groupSetup, configcmd.New},
		{groupSetup, doctorcmd.New},
		{groupSetup, newVersionCommand},

		{groupOperators, servecmd.New},
		{groupOperators, relaycmd.New},
		{groupOperators, invitecmd.New},
	}
}

// Command returns the whole command tree, for generating manuals and completions.
func Command() *cobra.Command {
	return newRootCommand(command.NewApp(command.Process{
		Stdin: strings.NewReader(""), Stdout: io.Discard, Stderr: io.Discard, Getenv: func(string) string { return "" },
	}, version()))
}

// newRootCommand builds the tree of all commands.
func newRootCommand(a *command.App) *cobra.Command {
	keepCommandOrder()
	var showVersion bool
	root := &cobra.Command{
		Use:   "hvym",
		Short: "Tunnels and tokens, with a Stellar key as the only account",
		Long: `hvym gives a port on this machine a stable URL, and signs and verifies tokens.
A Stellar key is the only account.`,
		Example: `  hvym tunnel up --port 9999
  hvym token mint --aud "$(hvym key address)"`,
		Args:              command.NoSubcommand,
		SilenceErrors:     true,
		SilenceUsage:      true,
		DisableAutoGenTag: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case showVersion:
				return printVersion(a)
			case a.JSON:
				return missingSubcommand(cmd)
			}
			return cmd.Help()
		},
	}
	root.SetIn(a.Stdin)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.SetFlagErrorFunc(explainFlagError)
	root.PersistentFlags().BoolVar(&a.JSON, "json", false, "print JSON, also on failure")
	a.ConfigFlag(root)
	root.Flags().BoolVar(&showVersion, "version", false, "print the version")
	root.AddGroup(
		&cobra.Group{ID: groupTunnels, Title: "Tunnels:"},
		&cobra.Group{ID: groupTokens, Title: "Tokens:"},
		&cobra.Group{ID: groupSetup, Title: "Keys and settings:"},
		&cobra.Group{ID: groupOperators, Title: "For relay operators:"},
	)
	for _, top := range topCommands() {
		cmd := top.build(a)
		cmd.GroupID = top.group
		root.AddCommand(cmd)
	}
	addBuiltins(root)
	command.Walk(root, func(cmd *cobra.Command) { applyConventions(a, cmd) })
	return root
}

// applyConventions gives every command the same behaviour: a verb has its
// aliases, a parent insists on a subcommand, arguments are refused unless
// declared, repeated flags and paths follow one rule each, and settings are
// checked and filled in before the command runs.
func applyConventions(a *command.App, cmd *cobra.Command) {
	cmd.Aliases = verbAliases[cmd.Name()]
	cmd.Flags().VisitAll(a.CheckFlag)
	cmd.PersistentFlags().VisitAll(a.CheckFlag)
	if !cmd.Runnable() {
		cmd.Args = command.NoSubcommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return missingSubcommand(cmd) }
		return
	}
	if cmd.Args == nil {
		cmd.Args = command.ArgCount(0, 0)
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		a.Started = true
		a.JSONLines = a.JSONLines || cmd.Annotations[command.JSONLinesAnnotation] != ""
		if err := a.ApplySettings(cmd); err != nil {
			return err
		}
		if err := a.CheckUnread(cmd); err != nil {
			return err
		}
		if err := a.ReserveStdin(cmd); err != nil {
			return err
		}
		args, err := a.ResolvePathArguments(args)
		if err != nil {
			return err
		}
		return run(cmd, args)
	}
}

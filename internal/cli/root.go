package cli

import (
	"io"
	"strings"
	"sync"

	"github.com/spf13/cobra"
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

// topCommand is a top-level command that may not have been built yet.
type topCommand struct {
	group, name string
	build       func(*app) *cobra.Command
}

// topCommands lists every top-level command, under its section of the help.
func topCommands() []topCommand {
	return []topCommand{
		{groupTunnels, "tunnel", newTunnelCommand},
		{groupTunnels, "name", newNameCommand},
		{groupTunnels, "domain", newDomainCommand},

		{groupTokens, "token", newTokenCommand},
		{groupTokens, "encrypt", newEncryptCommand},
		{groupTokens, "decrypt", newDecryptCommand},
		{groupTokens, "session", newSessionCommand},
		{groupTokens, "auth", newAuthCommand},

		{groupSetup, "key", newKeyCommand},
		{groupSetup, "config", newConfigCommand},
		{groupSetup, "doctor", newDoctorCommand},
		{groupSetup, "version", newVersionCommand},

		{groupOperators, "serve", newServeCommand},
		{groupOperators, "relay", newRelayCommand},
		{groupOperators, "invite", newInviteCommand},
	}
}

// commandsFor returns the command that args begin with, or else all of them.
// Declaring every flag of every command takes longer than verifying a token.
func (a *app) commandsFor(args []string) []topCommand {
	for _, top := range a.commands {
		if len(args) > 0 && args[0] == top.name {
			return []topCommand{top}
		}
	}
	return a.commands
}

// Command returns the whole command tree, for generating manuals and completions.
func Command() *cobra.Command {
	return newRootCommand(newApp(Process{
		Stdin: strings.NewReader(""), Stdout: io.Discard, Stderr: io.Discard, Getenv: func(string) string { return "" },
	}), nil)
}

// newRootCommand builds as much of the tree as it takes to run args.
func newRootCommand(a *app, args []string) *cobra.Command {
	keepCommandOrder()
	var showVersion bool
	root := &cobra.Command{
		Use:   "hvym",
		Short: "Tunnels and tokens, with a Stellar key as the only account",
		Long: `hvym gives a port on this machine a stable URL, and signs and verifies tokens.
A Stellar key is the only account.`,
		Example: `  hvym tunnel up --port 9999
  hvym token mint --aud "$(hvym key address)"`,
		Args:              noSubcommand,
		SilenceErrors:     true,
		SilenceUsage:      true,
		DisableAutoGenTag: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case showVersion:
				return a.printVersion()
			case a.json:
				return missingSubcommand(cmd)
			}
			return cmd.Help()
		},
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetFlagErrorFunc(explainFlagError)
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON, also on failure")
	root.Flags().BoolVar(&showVersion, "version", false, "print the version")
	root.AddGroup(
		&cobra.Group{ID: groupTunnels, Title: "Tunnels:"},
		&cobra.Group{ID: groupTokens, Title: "Tokens:"},
		&cobra.Group{ID: groupSetup, Title: "Keys and settings:"},
		&cobra.Group{ID: groupOperators, Title: "For relay operators:"},
	)
	commands := a.commandsFor(args)
	root.CompletionOptions.DisableDefaultCmd = len(commands) < len(a.commands) // args name another command
	for _, top := range commands {
		cmd := top.build(a)
		cmd.GroupID = top.group
		root.AddCommand(cmd)
	}
	addBuiltins(root)
	walk(root, a.applyConventions)
	return root
}

// applyConventions gives every command the same behaviour: a verb has its
// aliases, a parent insists on a subcommand, arguments are refused unless
// declared, and settings are filled in before the command runs.
func (a *app) applyConventions(cmd *cobra.Command) {
	cmd.Aliases = verbAliases[cmd.Name()]
	if !cmd.Runnable() {
		cmd.Args = noSubcommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return missingSubcommand(cmd) }
		return
	}
	if cmd.Args == nil {
		cmd.Args = argCount(0, 0)
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		a.started = true
		a.jsonLines = a.jsonLines || cmd.Annotations[jsonLinesAnnotation] != ""
		if err := a.applySettings(cmd); err != nil {
			return err
		}
		return run(cmd, args)
	}
}

// walk visits cmd and every command below it.
func walk(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		walk(child, visit)
	}
}

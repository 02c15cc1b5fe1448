// Package statuscmd is `hvym status`, which lists the user's running clients.
package statuscmd

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/text/printable"
)

// stateUnresponsive is the state of a client that gave no status.
const stateUnresponsive = "unresponsive"

// New returns the command.
func New(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "List your running tunnels, with their URLs and traffic",
		Long: `Lists each "hvym tunnel up" that you run on this machine with the same hvym
directory: its state, its latency to the relay, and the URL and traffic of each
service. "In" counts the bytes from visitors.`,
		Example: `  hvym status
  hvym status --json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			home, err := a.Home()
			if err != nil {
				return err
			}
			clients, err := control.Clients(cmd.Context(), home)
			if err != nil {
				err = fmt.Errorf("cannot list the running clients: %w", err)
			}
			switch {
			case errors.Is(err, control.ErrNoSockets):
				return errorcode.With(control.CodeUnsupported, err)
			case err != nil:
				return err
			case a.JSON:
				return printJSON(a, clients)
			}
			return printText(a, clients)
		},
	}
}

// jsonClient is a client as --json prints it.
type jsonClient struct {
	control.Status
	Socket string `json:"socket"`
	Error  string `json:"error,omitempty"`
}

func printJSON(a *command.App, clients []control.Client) error {
	listed := []jsonClient{}
	for _, client := range clients {
		entry := jsonClient{Status: client.Status, Socket: client.Socket}
		if client.Err != nil {
			entry.State, entry.Error, entry.Services = stateUnresponsive, client.Err.Error(), []control.ServiceStatus{}
		}
		listed = append(listed, entry)
	}
	return a.PrintJSON(map[string]any{"clients": listed})
}

func printText(a *command.App, clients []control.Client) error {
	if len(clients) == 0 {
		a.Notef("No tunnel is running. Start one with `hvym tunnel up --port 9999`.")
	}
	for i, client := range clients {
		if i > 0 {
			_, _ = fmt.Fprintln(a.Stdout) // stdout remembers a failure
		}
		_, _ = fmt.Fprintln(a.Stdout, printable.Text(heading(client)))
		var rows [][]string
		for _, s := range client.Status.Services {
			state := control.StateOffline
			if s.Online {
				state = control.StateOnline
			}
			traffic := fmt.Sprintf("%s in, %s out", printable.Size(s.BytesIn), printable.Size(s.BytesOut))
			rows = append(rows, []string{"  " + s.Name, state, cmp.Or(s.URL, "-"), "→ " + s.Target, traffic})
		}
		if err := a.PrintTable(nil, rows); err != nil {
			return err
		}
	}
	return nil
}

func heading(client control.Client) string {
	s := client.Status
	if client.Err != nil {
		return fmt.Sprintf("Process %d: %s: %v", s.PID, stateUnresponsive, client.Err)
	}
	parts := []string{s.State, "relay " + s.Relay}
	if s.LocalOnly {
		parts[1] = "built-in relay"
	}
	if s.LatencyMS > 0 {
		parts = append(parts, fmt.Sprintf("latency %.2f ms", s.LatencyMS))
	}
	parts = append(parts, fmt.Sprintf("running for %v", time.Since(s.StartedAt).Round(time.Second)))
	if s.Inspector != "" {
		parts = append(parts, "inspector "+s.Inspector)
	}
	return fmt.Sprintf("Process %d: %s", s.PID, strings.Join(parts, ", "))
}

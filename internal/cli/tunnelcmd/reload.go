package tunnelcmd

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

// reloadWait is how long a reload waits for its services to come online before it reports. The change stands either way.
const reloadWait = 5 * time.Second

// reloaded is the event for a config file that was read again and applied.
type reloaded struct {
	Event        string   `json:"event"`
	Added        []string `json:"added,omitempty"`
	Changed      []string `json:"changed,omitempty"`
	Removed      []string `json:"removed,omitempty"`
	NeedsRestart []string `json:"needs_restart,omitempty"` // settings
}

func (r reloaded) summary() string {
	var parts []string
	for _, part := range []struct {
		verb  string
		names []string
	}{{"added", r.Added}, {"changed", r.Changed}, {"removed", r.Removed}} {
		if len(part.names) > 0 {
			parts = append(parts, part.verb+" "+strings.Join(part.names, ", "))
		}
	}
	if parts == nil {
		return "no service has changed"
	}
	return strings.Join(parts, "; ")
}

// reloadFailed is the event for a config file that changed nothing, because it is faulty.
type reloadFailed struct {
	Event  string `json:"event"`
	Reason string `json:"reason"`
	Hint   string `json:"hint,omitempty"`
	Code   string `json:"code"`
}

// A reloader applies the config file's [[tunnels]] to a running client.
type reloader struct {
	client   *runningClient
	cmd      *cobra.Command
	display  *eventPrinter
	requests chan struct{} // holds one: the signals that arrive during a reload need only one more
}

func (r *reloader) request() {
	select {
	case r.requests <- struct{}{}:
	default:
	}
}

func (r *reloader) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.requests:
		}
		if r.client.Status().State == control.StateConnecting {
			r.display.report(hvym.Event{Kind: hvym.EventWarning, Err: errors.New("the config file will be read again once the tunnel is online")})
		}
		switch outcome, err := r.reload(ctx); {
		case ctx.Err() != nil:
		case err != nil:
			failure := r.client.Explain(err)
			r.display.reportReloadFailure(reloadFailed{"reload_failed", failure.Message, failure.Hint, failure.Code})
		default:
			r.display.reportReload(outcome)
		}
	}
}

func (r *reloader) reload(ctx context.Context) (reloaded, error) {
	end, err := r.client.beginChange(ctx, allChanges)
	if err != nil {
		return reloaded{}, err
	}
	defer end()
	file, specs, err := r.readFile()
	if err != nil {
		return reloaded{}, err
	}
	configured, err := r.client.prepare(specs)
	if err != nil {
		return reloaded{}, asConfigFault(err)
	}
	outcome, err := r.client.replaceConfigured(ctx, configured)
	if err != nil {
		return reloaded{}, asConfigFault(r.client.up.advise(err, specs))
	}
	outcome.NeedsRestart = r.changedSettings(file)
	return outcome, nil
}

// asConfigFault makes a fault of the file out of what would be wrong usage in a command line.
func asConfigFault(err error) error {
	if !errors.As(err, new(command.UsageError)) {
		return err
	}
	fault := errorcode.With(errorcode.Config, errors.New(err.Error()))
	if hinted, ok := errors.AsType[command.HintError](err); ok {
		return command.WithHint(fault, "%s", hinted.Hint)
	}
	return fault
}

// readFile returns the config file, and those of its services that the client is to run.
func (r *reloader) readFile() (*settings.File, []tunnelconfig.Spec, error) {
	u := r.client.up
	// A missing file would count as an empty one, and take every service offline.
	if info, err := os.Stat(u.configFile.Path); err != nil {
		return nil, nil, errorcode.With(errorcode.Config, fmt.Errorf("cannot read the config file: %w", err))
	} else if !info.Mode().IsRegular() {
		return nil, nil, errorcode.With(errorcode.Config, fmt.Errorf("%s is not a regular file, so it cannot be read again", u.configFile.Path))
	}
	file, err := u.app.LoadConfig(u.app.AllSettings(r.cmd))
	if err != nil {
		return nil, nil, err
	}
	specs, err := tunnelconfig.Specs(file)
	return file, u.keepChosen(specs), err
}

// changedSettings names the settings to which file would give other values than the client started with.
func (r *reloader) changedSettings(file *settings.File) (names []string) {
	u := r.client.up
	all := u.app.AllSettings(r.cmd)
	for _, name := range command.SettingsOf(r.cmd).Names() {
		before, _ := u.app.Lookup(all, u.configFile, name)
		if after, _ := u.app.Lookup(all, file, name); !slices.Equal(before, after) {
			names = append(names, name)
		}
	}
	return names
}

// replaceConfigured makes configured the services of the tunnel, beside those of the
// control channel. After an error nothing has changed. The caller holds all of r.changing.
func (r *runningClient) replaceConfigured(ctx context.Context, configured []hvym.Service) (reloaded, error) {
	r.mu.Lock()
	r.forgetGoneLocked()
	before, lostBefore := maps.Clone(r.services), r.lost
	r.mu.Unlock()

	after, all := map[string]runningService{}, slices.Clone(configured)
	for name, service := range before {
		if service.requested {
			after[name], all = service, append(all, service.Service)
		}
	}
	for _, service := range configured {
		if after[service.Name].requested {
			err := fmt.Errorf("the service %s was added over the control channel, and the config file has one of that name too", service.Name)
			return reloaded{}, command.WithHint(errorcode.With("conflict", err), "rename the entry, or remove that service first")
		}
		after[service.Name] = runningService{Service: service}
	}
	ctx, cancel := context.WithTimeout(ctx, reloadWait)
	defer cancel()
	err := r.tunnel.Update(ctx, all...)

	r.mu.Lock()
	defer r.mu.Unlock()
	// A service that the relay refuses has an event of its own, and the rest of the change stands.
	if err != nil && !errors.Is(err, context.DeadlineExceeded) && r.lost == lostBefore {
		return reloaded{}, err
	}
	r.services = after
	r.forgetGoneLocked()
	return difference(before, r.services), nil
}

func difference(before, after map[string]runningService) reloaded {
	outcome := reloaded{Event: "reloaded"}
	for _, name := range slices.Sorted(maps.Keys(after)) {
		if earlier, existed := before[name]; !existed {
			outcome.Added = append(outcome.Added, name)
		} else if !reflect.DeepEqual(earlier, after[name]) {
			outcome.Changed = append(outcome.Changed, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(before)) {
		if _, stays := after[name]; !stays {
			outcome.Removed = append(outcome.Removed, name)
		}
	}
	return outcome
}

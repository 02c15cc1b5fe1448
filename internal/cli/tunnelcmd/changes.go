package tunnelcmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/agent/hangup"
	"heavymeta.art/hvym/internal/text/printable"
)

// acceptChanges opens the client's socket and handles SIGHUP. The result undoes both, and needs ctx to have ended.
func (r *runningClient) acceptChanges(ctx context.Context, cmd *cobra.Command, display *eventPrinter) (stop func()) {
	var reload func()
	if r.up.configFile != nil {
		reloads := &reloader{client: r, cmd: cmd, display: display, requests: make(chan struct{}, 1)}
		reload = reloads.request
		go reloads.run(ctx)
	}
	socket, err := r.listen(ctx)
	if err != nil {
		display.noteLater(printable.Text(fmt.Sprintf("`hvym status` will not list this client, which has no control socket: %v", err)))
		return hangup.Watch(reload, func() {})
	}
	stopWatching := hangup.Watch(reload, socket.Unlink)
	return func() {
		socket.Close()
		stopWatching()
	}
}

func (r *runningClient) listen(ctx context.Context) (*control.Socket, error) {
	home, err := r.up.app.Home()
	if err != nil {
		return nil, err
	}
	return control.Listen(ctx, home, r)
}

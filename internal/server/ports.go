package server

import (
	"cmp"
	"net"
	"sync"

	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// openPorts returns the public ports for TCP services. Each route keeps its port across restarts.
func openPorts(life *lifecycle, config Config, local store.Store) (relay.Ports, error) {
	c := config.TCP
	if c.FirstPort == 0 {
		return noPorts{sync.OnceFunc(func() {
			life.log.Info("a client asked for a TCP port, but this relay offers none", "hint", life.hint(relay.ErrNoPorts))
		})}, nil
	}
	listenHost, _, _ := net.SplitHostPort(config.Address.Listen)
	pool := tcpport.New(cmp.Or(c.Host, listenHost), c.FirstPort, c.LastPort)
	if err := pool.Remember(local, life.log); err != nil || config.Fleet != nil {
		return pool, err // a fleet's clients have moved to other members
	}
	online, _, err := store.Load[[]string](local, OnlineKey)
	return holdPorts(life, pool, online, config.Limits.RestartWait()), err
}

// noPorts refuses every TCP service, and tells the operator.
type noPorts struct{ tellOperator func() }

func (n noPorts) Listen(string) (net.Listener, error) {
	n.tellOperator()
	return nil, relay.ErrNoPorts
}

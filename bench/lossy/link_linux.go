package lossy

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// tickInterval is how often packets are moved. Waking for each one would cost several times as much.
const tickInterval = time.Millisecond

// A Link carries TCP and UDP between a client and a relay, through a TUN device.
// The device has a local address, and a route to a remote one that nobody has. Each packet comes back with the two
// swapped, so a client that dials the remote address reaches the relay, and each takes the other for remote.
type Link struct {
	Address string // for the client to dial

	device    int // a file descriptor
	relayPort uint16
	closing   atomic.Bool
	moving    sync.WaitGroup
}

// Open makes a link to a relay that listens on port at all addresses. It needs PrepareNamespace.
func Open(ctx context.Context, port string, refuseBBR bool) (*Link, error) {
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return nil, err
	}
	// The port is unique among links, so the device and its addresses are named for it.
	name, subnet := "lossy"+port, fmt.Sprintf("10.%d.%d.", number>>8, number&0xff)
	local, remote := subnet+"1", subnet+"2"
	device, err := openTUN(name)
	if err != nil {
		return nil, fmt.Errorf("making a TUN device: %w", err)
	}
	// The route's choice replaces what a socket asked for before it was connected. Afterwards the socket may choose.
	// A lock makes that fail with EPERM, as net.ipv4.tcp_allowed_congestion_control would, which no namespace can set.
	congestion := "cubic"
	if refuseBBR {
		congestion = "lock cubic"
	}
	if err := runIP(ctx,
		fmt.Sprintf("address add %s/32 dev %s", local, name),
		fmt.Sprintf("link set %s mtu %d txqueuelen 4096 up", name, mtu),
		fmt.Sprintf("route add %s/32 dev %s src %s congctl %s", remote, name, local, congestion),
	); err != nil {
		return nil, errors.Join(err, unix.Close(device))
	}
	link := &Link{Address: net.JoinHostPort(remote, port), device: device, relayPort: uint16(number)}
	link.moving.Go(link.movePackets)
	return link, nil
}

func openTUN(name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	device, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	if err := unix.IoctlIfreq(device, unix.TUNSETIFF, request); err != nil {
		return 0, errors.Join(err, unix.Close(device))
	}
	return device, nil
}

func (k *Link) movePackets() {
	toRelay, toClient := newPacketQueue(rand.Uint64()), newPacketQueue(rand.Uint64()) //nolint:gosec // no secret
	write := func(data []byte) { _, _ = unix.Write(k.device, data) }                  // a failure is one more lost packet
	buffer := make([]byte, mtu)
	tick := unix.NsecToTimespec(tickInterval.Nanoseconds())
	for !k.closing.Load() {
		// Rounding to the nearest tick keeps the average delay right.
		due := time.Now().Add(tickInterval / 2)
		toRelay.deliver(due, write)
		toClient.deliver(due, write)
		for {
			n, err := unix.Read(k.device, buffer)
			if err != nil {
				break
			}
			if port, ok := swapAddresses(buffer[:n]); ok && port == k.relayPort {
				toRelay.send(buffer[:n], time.Now())
			} else if ok {
				toClient.send(buffer[:n], time.Now())
			}
		}
		_ = unix.Nanosleep(&tick, nil)
	}
}

// Close removes the device, and with it the address and the route.
func (k *Link) Close() error {
	k.closing.Store(true)
	k.moving.Wait()
	return unix.Close(k.device)
}

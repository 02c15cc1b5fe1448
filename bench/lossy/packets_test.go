package lossy

import (
	"bytes"
	"testing"
	"time"
)

func TestPacketQueueDelaysAndLosesOnePercent(t *testing.T) {
	const sent = 100_000
	q, now, arrived := newPacketQueue(1), time.Unix(0, 0), 0
	for range sent {
		q.send(make([]byte, mtu), now)
		q.deliver(now.Add(25*time.Millisecond), func([]byte) { t.Fatal("a packet arrived early") })
		now = now.Add(26 * time.Millisecond)
		q.deliver(now, func([]byte) { arrived++ })
	}
	if lost := sent - arrived; lost < 900 || lost > 1100 {
		t.Errorf("lost %d packets of %d", lost, sent)
	}
}

func TestPacketQueueLimitsRateAndDropsWhenFull(t *testing.T) {
	q, start, arrived := newPacketQueue(1), time.Unix(0, 0), 0
	for range 1000 {
		q.send(make([]byte, 1250), start) // 0.1 ms at 100 Mbit/s
	}
	for _, step := range []struct {
		after time.Duration
		want  int
	}{{35 * time.Millisecond, 100}, {time.Hour, 501}} {
		if q.deliver(start.Add(step.after), func([]byte) { arrived++ }); arrived != step.want {
			t.Errorf("%d packets arrived within %v, want %d", arrived, step.after, step.want)
		}
	}
}

func TestSwapAddresses(t *testing.T) {
	build := func(version, protocol, from, to byte) []byte {
		return []byte{version<<4 | 5, 0, 0, 24, 0, 0, 0, 0, 64, protocol, 0, 0, 10, 0, 0, from, 10, 0, 0, to, 0, 9, 1, 2}
	}
	for _, protocol := range []byte{6, 17} {
		data := build(4, protocol, 1, 2)
		if port, ok := swapAddresses(data); !ok || port != 258 || !bytes.Equal(data, build(4, protocol, 2, 1)) {
			t.Errorf("protocol %d: port %d, %v, packet %v", protocol, port, ok, data)
		}
	}
	for name, data := range map[string][]byte{"IPv6": build(6, 6, 1, 2), "ICMP": build(4, 1, 1, 2), "short": build(4, 6, 1, 2)[:22], "empty": nil} {
		if _, ok := swapAddresses(data); ok {
			t.Errorf("%s: it passed", name)
		}
	}
}

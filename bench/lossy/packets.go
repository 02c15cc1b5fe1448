package lossy

import (
	"encoding/binary"
	"math/rand/v2"
	"time"
)

// The lossy link, in each direction.
const (
	pathRate  = 100e6 / 8 // bytes a second, IP headers included
	pathDelay = 25 * time.Millisecond
	queueTime = 50 * time.Millisecond
	lossShare = 0.01 // of packets, lost at random
	mtu       = 1500
)

// A packetQueue is one direction of the lossy link: random loss, a queue that drops when full, a rate limit and a delay.
type packetQueue struct {
	random   *rand.Rand
	free     time.Time // when the packets so far have passed the rate limit
	inFlight []packet  // in order of arrival; the rate limit and queueTime bound it
	spare    [][]byte  // buffers of delivered packets
}

type packet struct {
	data    []byte
	arrival time.Time
}

func newPacketQueue(seed uint64) *packetQueue {
	return &packetQueue{random: rand.New(rand.NewPCG(seed, 0))} //nolint:gosec // no secret
}

// send copies a packet into the queue, or drops it.
func (q *packetQueue) send(data []byte, now time.Time) {
	if q.random.Float64() < lossShare || q.free.Sub(now) > queueTime {
		return
	}
	if q.free.Before(now) {
		q.free = now
	}
	q.free = q.free.Add(time.Duration(len(data)) * time.Second / pathRate)
	var buffer []byte
	if last := len(q.spare) - 1; last >= 0 {
		buffer, q.spare = q.spare[last], q.spare[:last]
	}
	q.inFlight = append(q.inFlight, packet{append(buffer[:0], data...), q.free.Add(pathDelay)})
}

// deliver passes on the packets that have arrived by now. receive must not keep its argument.
func (q *packetQueue) deliver(now time.Time, receive func([]byte)) {
	for len(q.inFlight) > 0 && !q.inFlight[0].arrival.After(now) {
		data := q.inFlight[0].data
		receive(data)
		q.inFlight, q.spare = q.inFlight[1:], append(q.spare, data)
	}
}

// swapAddresses exchanges the source and destination of an IPv4 packet with TCP or UDP, and returns the destination port.
// The checksums stay right, because they are sums. It reports false for any other packet.
func swapAddresses(data []byte) (port uint16, ok bool) {
	const minHeader, tcp, udp = 20, 6, 17
	if len(data) < minHeader || data[0]>>4 != 4 || (data[9] != tcp && data[9] != udp) {
		return 0, false
	}
	header := int(data[0]&0x0f) * 4
	if len(data) < header+4 {
		return 0, false
	}
	source, destination := (*[4]byte)(data[12:]), (*[4]byte)(data[16:])
	*source, *destination = *destination, *source
	return binary.BigEndian.Uint16(data[header+2:]), true
}

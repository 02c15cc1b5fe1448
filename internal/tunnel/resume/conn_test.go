package resume

import (
	"bytes"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

const (
	testBudget   = 1 << 20
	testPatience = 3 * time.Second
)

func testConfig() Config {
	return Config{
		Budget:            flow.NewBudget(testBudget, nil),
		MaxUnacknowledged: func() int { return 1 << 30 },
		Patience:          func() time.Duration { return testPatience },
		OnChange:          func() {},
	}
}

func record(kind byte, acknowledged uint64, data string) []byte {
	header := make([]byte, HeaderSize)
	putHeader(header, kind, len(data), acknowledged)
	return append(header, data...)
}

func send(c *Conn, data []byte) error {
	b := NewBuffer()
	b.Bytes = append(b.Bytes, data...)
	return c.Send(b)
}

// withPeer returns a stream, and the other end of its connection, whose input is discarded.
func withPeer(config Config) (*Conn, net.Conn) {
	own, peer := net.Pipe()
	go func() { _, _ = io.Copy(io.Discard, peer) }()
	return New(own, config), peer
}

// parse returns the data in input, and the error that ends the stream. That is nil if input merely stops.
func parse(input []byte, sent uint64) (data []byte, ending error) {
	for len(input) >= HeaderSize {
		length, acknowledged := int(input[1])<<16|int(input[2])<<8|int(input[3]), uint64(0)
		for _, b := range input[4:HeaderSize] {
			acknowledged = acknowledged<<8 | uint64(b)
		}
		if input[0] == 1 {
			return data, io.EOF
		} else if input[0] != 0 || acknowledged > sent {
			return data, ErrProtocol
		}
		end := min(len(input), HeaderSize+length)
		data, input = append(data, input[HeaderSize:end]...), input[end:]
	}
	return data, nil
}

// FuzzRecords gives a stream with unacknowledged data any bytes of a peer. It must deliver exactly the records' data, read a
// clean end only after a close record, resend exactly what the peer then asks for, and give its budget back.
func FuzzRecords(f *testing.F) {
	sent := make([]byte, 200_000)
	for i := range sent {
		sent[i] = byte(i % 251)
	}
	size := uint64(len(sent))
	f.Add(slices.Concat(record(recordData, 0, "one"), record(recordData, 70_000, ""), record(recordData, 5, "two")), uint64(70_001))
	f.Add(slices.Concat(record(recordData, size, "all"), record(recordClose, 0, ""), record(recordData, 0, "late")), size)
	f.Add(record(recordData, 100, "cut short")[:HeaderSize+3], uint64(100))
	f.Add(record(recordData, 100, "")[:HeaderSize-1], uint64(0))
	f.Add(record(recordData, 100, ""), uint64(99))
	f.Add(record(recordData, size+1, "too far"), uint64(0))
	f.Add(record(2, 0, "unknown"), uint64(0))
	f.Add([]byte("\x00\xff\xff\xff\x00\x00\x00\x00\x00\x00\x00\x00longest"), size+1)
	f.Fuzz(func(t *testing.T, input []byte, resumeFrom uint64) {
		synctest.Test(t, func(t *testing.T) {
			config := testConfig()
			c, peer := withPeer(config)
			for _, part := range [][]byte{sent[:10], sent[10:5000], sent[5000:150_000], sent[150_000:]} {
				if err := send(c, part); err != nil {
					t.Fatal(err)
				}
			}
			go func() {
				_, _ = peer.Write(input)
				_ = peer.Close()
			}()
			var got bytes.Buffer
			ended := make(chan error, 1)
			go func() {
				_, err := got.ReadFrom(c)
				if err == nil {
					err = io.EOF
				}
				ended <- err
			}()
			synctest.Wait()
			want, wantEnding := parse(input, size)
			if wantEnding == nil {
				wantResent(t, c, uint64(len(want)), resumeFrom, sent)
				wantEnding = net.ErrClosed
			}
			_ = c.Close()
			if err := <-ended; !errors.Is(err, wantEnding) || !bytes.Equal(got.Bytes(), want) {
				t.Errorf("read %q and %v, want %q and %v", got.Bytes(), err, want, wantEnding)
			}
			if free := config.Budget.Free(); free != testBudget {
				t.Errorf("%d bytes of the budget are free", free)
			}
		})
	})
}

// wantResent attaches a peer that has sent up to position from, and checks that it gets the rest.
func wantResent(t *testing.T, c *Conn, wantReceived, from uint64, sent []byte) {
	t.Helper()
	var wantErr error
	c.mu.Lock()
	if from < c.consumed {
		wantErr = ErrStale
	} else if from > uint64(len(sent)) {
		wantErr = ErrProtocol
	}
	c.mu.Unlock()
	own, peer := net.Pipe()
	err := c.Attach(own, func(received uint64) (uint64, error) {
		if received != wantReceived {
			t.Errorf("stated %d bytes as received, want %d", received, wantReceived)
		}
		return from, nil
	})
	if !errors.Is(err, wantErr) {
		t.Errorf("attaching at %d: %v, want %v", from, err, wantErr)
	}
	if err != nil {
		return
	}
	time.AfterFunc(time.Second, func() { _ = peer.Close() })
	records, _ := io.ReadAll(peer)
	if resent, _ := parse(records, wantReceived); !bytes.Equal(resent, sent[from:]) {
		t.Errorf("the %d bytes resent from %d are not those sent", len(resent), from)
	}
}

func TestAPeerThatNeverAcknowledgesHoldsOnlyItsShareOfTheBudget(t *testing.T) {
	for _, size := range []int{1, 600, 20_000, 250_000} {
		synctest.Test(t, func(t *testing.T) {
			config := testConfig()
			c, _ := withPeer(config)
			go func() {
				data := make([]byte, size)
				for err := error(nil); err == nil; {
					err = send(c, data)
				}
			}()
			synctest.Wait()
			c.mu.Lock()
			kept := c.kept.size
			c.mu.Unlock()
			if taken := testBudget - config.Budget.Free(); taken > testBudget*2/3 || kept > taken+allowance {
				t.Errorf("writes of %d: %d bytes are kept, and %d taken from the budget", size, kept, taken)
			}
			_ = c.Close()
			synctest.Wait()
			if free := config.Budget.Free(); free != testBudget {
				t.Errorf("writes of %d: %d bytes of the budget are free", size, free)
			}
		})
	}
}

func TestASilentConnectionIsKeptAndMayRecover(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config, changes := testConfig(), make(chan struct{}, 1)
		config.OnChange = func() { changes <- struct{}{} }
		c, peer := withPeer(config)
		defer c.Close()
		go func() { _, _ = io.Copy(io.Discard, c) }()
		if err := send(c, []byte("unanswered")); err != nil {
			t.Fatal(err)
		}
		for range 2 {
			<-changes
			if _, lost := c.State(); !errors.Is(lost, ErrSilent) {
				t.Fatalf("after a silence: %v", lost)
			}
			if _, err := peer.Write(record(recordData, 1, "")); err != nil {
				t.Fatalf("the connection was not kept: %v", err)
			}
			<-changes
			if _, lost := c.State(); lost != nil {
				t.Fatalf("after a record: %v", lost)
			}
		}
	})
}

package httpserver

// The parts of HTTP/2's framing (RFC 9113) that say where a request's headers end.
const (
	preface         = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
	frameHeaderSize = 9

	frameData         = 0
	frameHeaders      = 1
	frameContinuation = 9
	flagEndHeaders    = 4
)

// A headerClock times the arrival of headers.
type headerClock interface {
	AwaitHeader(timeouts int64)
	HeaderArrived()
}

// A frameWatcher follows what a visitor sends, and runs the header timeout during every
// HTTP/2 frame but DATA, and through a block of headers. The zero value starts at the first byte.
type frameWatcher struct {
	prefaceSeen int // negative for HTTP/1

	header      [frameHeaderSize]byte
	headerSeen  int
	payloadLeft int

	// inBlock holds from a HEADERS frame to the end of its headers.
	inBlock, hadRequest bool
}

func (f *frameWatcher) see(data []byte, clock headerClock) {
	for len(data) > 0 && f.prefaceSeen >= 0 {
		n := 1
		switch {
		case f.prefaceSeen < len(preface):
			if f.prefaceSeen++; data[0] != preface[f.prefaceSeen-1] {
				f.prefaceSeen = -1
			}
		case f.headerSeen < frameHeaderSize:
			clock.AwaitHeader(1)
			n = copy(f.header[f.headerSeen:], data)
			if f.headerSeen += n; f.headerSeen == frameHeaderSize {
				f.beginPayload(clock)
			}
		default:
			n = min(len(data), f.payloadLeft)
			f.payloadLeft -= n
		}
		if data = data[n:]; f.headerSeen == frameHeaderSize && f.payloadLeft == 0 {
			f.endFrame(clock)
		}
	}
}

func (f *frameWatcher) beginPayload(clock headerClock) {
	f.payloadLeft = int(f.header[0])<<16 | int(f.header[1])<<8 | int(f.header[2])
	if f.header[3] == frameData && f.hadRequest && !f.inBlock {
		clock.HeaderArrived()
	}
}

func (f *frameWatcher) endFrame(clock headerClock) {
	f.headerSeen = 0
	if kind := f.header[3]; kind == frameHeaders || kind == frameContinuation {
		f.inBlock = f.header[4]&flagEndHeaders == 0
		f.hadRequest = f.hadRequest || !f.inBlock
	}
	if f.hadRequest && !f.inBlock {
		clock.HeaderArrived()
	}
}

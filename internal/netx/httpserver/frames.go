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

// A headerTimer starts and stops the timeout for a request's headers.
type headerTimer interface {
	AwaitHeader(timeouts int64)
	HeaderArrived()
}

// A frameWatcher parses the HTTP/2 frames that a visitor sends, to apply the header timeout that net/http lacks.
// The timeout runs during every frame except DATA, and from a HEADERS frame to the end of its header block. The
// zero value is ready for a connection's first byte.
type frameWatcher struct {
	prefaceSeen int // negative for HTTP/1

	header      [frameHeaderSize]byte
	headerSeen  int
	payloadLeft int

	// inBlock is true from a HEADERS frame to the end of its headers.
	inBlock, hadRequest bool
}

func (f *frameWatcher) observe(data []byte, timer headerTimer) {
	for len(data) > 0 && f.prefaceSeen >= 0 {
		n := 1
		switch {
		case f.prefaceSeen < len(preface):
			if f.prefaceSeen++; data[0] != preface[f.prefaceSeen-1] {
				f.prefaceSeen = -1
			}
		case f.headerSeen < frameHeaderSize:
			timer.AwaitHeader(1)
			n = copy(f.header[f.headerSeen:], data)
			if f.headerSeen += n; f.headerSeen == frameHeaderSize {
				f.beginPayload(timer)
			}
		default:
			n = min(len(data), f.payloadLeft)
			f.payloadLeft -= n
		}
		if data = data[n:]; f.headerSeen == frameHeaderSize && f.payloadLeft == 0 {
			f.endFrame(timer)
		}
	}
}

func (f *frameWatcher) beginPayload(timer headerTimer) {
	f.payloadLeft = int(f.header[0])<<16 | int(f.header[1])<<8 | int(f.header[2])
	if f.header[3] == frameData && f.hadRequest && !f.inBlock {
		timer.HeaderArrived()
	}
}

func (f *frameWatcher) endFrame(timer headerTimer) {
	f.headerSeen = 0
	if kind := f.header[3]; kind == frameHeaders || kind == frameContinuation {
		f.inBlock = f.header[4]&flagEndHeaders == 0
		f.hadRequest = f.hadRequest || !f.inBlock
	}
	if f.hadRequest && !f.inBlock {
		timer.HeaderArrived()
	}
}

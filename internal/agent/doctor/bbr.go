package doctor

import (
	"errors"

	"heavymeta.art/hvym/internal/netx/socket"
)

// BBR checks that links may use BBR congestion control. It never fails, since a tunnel works without.
func BBR() Finding { return describeBBR(socket.CheckBBR()) }

func describeBBR(err error) Finding {
	switch {
	case err == nil:
		return Found("bbr", OK, "links may use BBR congestion control")
	case errors.Is(err, errors.ErrUnsupported):
		return Found("bbr", Skipped, "only Linux lets a program ask for BBR congestion control")
	}
	finding := Found("bbr", Warning, "%v, so a tunnel is slower on a network that loses packets", err)
	switch {
	case errors.Is(err, socket.ErrBBRNotLoaded):
		return finding.because(BBRNotLoaded)
	case errors.Is(err, socket.ErrBBRNotAllowed):
		return finding.because(BBRNotAllowed)
	}
	return finding
}

package doctor

import (
	"errors"
	"io"
	"testing"

	"heavymeta.art/hvym/internal/netx/socket"
)

func TestMissingBBRIsNeverAFailure(t *testing.T) {
	for err, want := range map[error]Finding{
		nil:                     {Status: OK},
		errors.ErrUnsupported:   {Status: Skipped},
		socket.ErrBBRNotLoaded:  {Status: Warning, Problem: BBRNotLoaded},
		socket.ErrBBRNotAllowed: {Status: Warning, Problem: BBRNotAllowed},
		io.EOF:                  {Status: Warning},
	} {
		if got := describeBBR(err); got.Status != want.Status || got.Problem != want.Problem {
			t.Errorf("%v: got %+v", err, got)
		}
	}
}

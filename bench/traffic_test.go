package main

import (
	"io"
	"testing"
)

func TestOnlyARestartExcusesAFailedTransfer(t *testing.T) {
	for name, test := range map[string]struct {
		faults []fault // while the transfer is under way
		passes bool
	}{
		"no fault":          {nil, false},
		"cut":               {[]fault{cutLink}, false},
		"cut, then restart": {[]fault{cutLink, killRelay}, false},
		"SIGTERM":           {[]fault{stopRelay}, true},
		"kill -9":           {[]fault{killRelay}, true},
	} {
		var tr traffic
		tr.faults.begin(cutLink) // an earlier one, which a transfer outlived
		tr.faults.end()
		tr.count(payload{size: 1}, nil, 0)

		mark := tr.faults.mark()
		for _, f := range test.faults {
			tr.faults.begin(f)
			tr.faults.end()
		}
		tr.count(payload{size: 1}, io.ErrUnexpectedEOF, mark)
		if err := tr.verdict(); (err == nil) != test.passes {
			t.Errorf("%s: the verdict is %v", name, err)
		}
	}
}

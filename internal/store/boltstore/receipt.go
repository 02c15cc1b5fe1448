package boltstore

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"heavymeta.art/hvym/internal/text/textin"
)

const (
	receiptVersion = 1
	// receiptSize is fixed and under a disk sector, so one write replaces a receipt whole, and needs no new space.
	receiptSize = 128
)

// A receipt is the last revision that was acknowledged. It is a file beside the
// store, since a store that is gone, empty or set back cannot tell what it held.
//
// It is written after the commit, and not synced. So a crash can leave it
// behind the store, which hides nothing but that last change, and never ahead.
type receipt struct {
	Version int `json:"version"`
	revision
	exists bool
}

// ReceiptPath names the file that records the last change to the store at path.
func ReceiptPath(path string) string { return path + ".last" }

// readReceipt reads the receipt of the store at path. An unreadable one gives no revision, and shows only that there
// was a store.
func readReceipt(path string) (r receipt, err error) {
	if info, err := os.Stat(ReceiptPath(path)); err != nil || !info.Mode().IsRegular() {
		return r, nil
	}
	if text, err := textin.ReadLenient(ReceiptPath(path), 64<<10); err == nil {
		if json.NewDecoder(bytes.NewReader(text)).Decode(&r) != nil {
			r.revision = revision{}
		}
	}
	if r.exists = true; r.Version > receiptVersion {
		return r, fmt.Errorf("%s: %w (format %d; this one reads %d)", ReceiptPath(path), ErrNewer, r.Version, receiptVersion)
	}
	return r, nil
}

func writeReceipt(path string, r revision) error {
	text, _ := json.Marshal(receipt{Version: receiptVersion, revision: r}) // numbers cannot fail
	file, err := os.OpenFile(ReceiptPath(path), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(fmt.Appendf(nil, "%-*s\n", receiptSize-1, text), 0)
	if info, _ := file.Stat(); err == nil && info != nil && info.Size() > receiptSize { // an editor saved it in another encoding
		err = file.Truncate(receiptSize)
	}
	return errors.Join(err, file.Close())
}

// lostIn reports whether a store at found lacks a change that was acknowledged.
func (r receipt) lostIn(found revision) bool {
	return r.TxID >= found.TxID && r.Checksum != found.Checksum
}

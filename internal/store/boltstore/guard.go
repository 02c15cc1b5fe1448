package boltstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"

	bolt "go.etcd.io/bbolt"
)

// This file keeps damage to an open File from crashing the process, or from losing changes in silence.

// Check returns ErrUnavailable if the file was removed, replaced or damaged while open. Updates then fail.
func (f *File) Check() error {
	f.writing.Lock()
	defer f.writing.Unlock()
	tx, err := f.beginCurrent(false)
	if err == nil {
		f.end(tx)
	}
	return err
}

// guard runs a call into bbolt, which panics or faults on a damaged file. It may
// hold its locks then, so the first damage ends all use of it.
func (f *File) guard(call func() error) (err error) {
	if err := f.Ready(); err != nil {
		return err
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = f.fail(fmt.Sprintf("it was cut or damaged (%v)", cause))
		}
	}()
	return call()
}

func (f *File) fail(cause string) error {
	err := unavailable(fmt.Errorf("%s changed while it was open: %s; stop the relay, and restore the file from a backup", f.path, cause))
	f.failure.CompareAndSwap(nil, &err)
	return f.Ready()
}

func (f *File) begin(writable bool) (tx *bolt.Tx, err error) {
	// One at a time, so that nobody is waiting for bbolt's lock when a fault leaves it held.
	f.beginning.Lock()
	defer f.beginning.Unlock()
	err = f.guard(func() (err error) {
		tx, err = f.db.Begin(writable)
		return unavailable(err)
	})
	return tx, err
}

// end finishes a transaction, and rolls it back unless it was committed.
func (f *File) end(tx *bolt.Tx) { _ = f.guard(tx.Rollback) }

// beginCurrent is begin, if the next start would find what this File has committed. The caller holds f.writing.
func (f *File) beginCurrent(writable bool) (*bolt.Tx, error) {
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(info, f.identity) {
		return nil, unavailable(fmt.Errorf("%s was removed or replaced while it was open; put it back, or restart the relay", f.path))
	}
	tx, err := f.begin(writable)
	if err != nil {
		return nil, err
	}
	last := txID(tx)
	if writable {
		last--
	}
	switch {
	case last < f.at.TxID:
		return nil, f.fail("it lost its last change")
	case info != nil && info.Size() < tx.Size():
		return nil, f.fail("it was cut short")
	}
	return tx, nil
}

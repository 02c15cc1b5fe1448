package boltstore

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// lockWait outlasts the exit of a relay that was just killed.
const lockWait = 2 * time.Second

// The ways in which a file cannot be opened.
var (
	ErrInUse   = errors.New("another relay is using it")
	ErrNewer   = errors.New("a newer hvym wrote it")
	ErrDamaged = errors.New("it is damaged, or is not a relay's store")
	// ErrLastChangeLost comes with ErrDamaged. The file opens once its receipt is deleted.
	ErrLastChangeLost = errors.New("its last change is lost, and the rest is whole")
)

// What [File.Warnings] can hold. An operator may have meant these, or a crash explains them.
var (
	ErrMissing     = errors.New("the store is missing although it was used before, so it starts empty")
	ErrBlank       = errors.New("the store's file was empty, so it starts empty: it was erased, or its first start was cut short")
	ErrOlder       = errors.New("the store is an older copy, and lacks changes that were acknowledged")
	ErrInterrupted = errors.New("one of the store's two header pages was damaged, by a crash or by the disk, so its last change may be lost")
	ErrNoReceipt   = errors.New("cannot record the store's last change, so a loss may go unnoticed")
)

// Open opens or creates the store at path, and checks all of it. It writes
// nothing to a file that it refuses. The caller must report [File.Warnings].
func Open(path string) (*File, error) {
	f, err := open(path)
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = ErrInUse
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the store %s: %w", path, err)
	}
	return f, nil
}

func open(path string) (*File, error) {
	// First, since a running relay writes its receipt after its store.
	last, err := readReceipt(path)
	if err != nil {
		return nil, err
	}
	found, err := inspect(path)
	if err != nil {
		return nil, err
	}
	warning, err := found.judge(last)
	if err != nil {
		return nil, err
	}
	if err := found.prepare(path, last); err != nil {
		return nil, err
	}
	f := &File{path: path, created: found.missing && !last.exists}
	f.db, err = openBolt(path, false, &f.file)
	if failed, ok := errors.AsType[*os.PathError](err); ok && failed.Op == "write" && (found.missing || found.blank) {
		_ = os.Truncate(path, 0) // gives back what fitted on a full disk
	}
	if err != nil {
		return nil, err
	}
	if err := f.start(found); err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	if warning != nil {
		f.warnings = append(f.warnings, warning)
	}
	if err := writeReceipt(path, f.at); err != nil {
		f.warnings = append(f.warnings, fmt.Errorf("%w: %w", ErrNoReceipt, err))
	}
	return f, nil
}

// openBolt also hands out the file that bbolt opened and locked.
func openBolt(path string, readOnly bool, file **os.File) (*bolt.DB, error) {
	return bolt.Open(path, 0o600, &bolt.Options{
		Timeout: lockWait, ReadOnly: readOnly,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			*file, err = os.OpenFile(name, flag, mode)
			return *file, err
		},
	})
}

// A finding is what Open learnt about a file whose records show no damage.
type finding struct {
	revision
	size        int64
	missing     bool
	blank       bool // nothing in it was ever committed
	badMetaPage bool // bbolt reads the other one, which may be the older
	verified    bool
}

func inspect(path string) (found finding, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return finding{missing: true}, nil
	case err != nil:
		return found, err
	case !info.Mode().IsRegular():
		return found, damaged("it is not a regular file")
	case info.Size() == 0:
		return finding{blank: true}, nil
	}
	var file *os.File
	db, err := openBolt(path, true, &file) // reads only the meta pages
	switch {
	case errors.Is(err, bolterrors.ErrTimeout) || errors.Is(err, fs.ErrPermission):
		return found, err
	case err == nil:
		defer func() { _ = db.Close() }()
	}
	switch {
	case isBlank(path):
		return finding{blank: true, size: info.Size()}, nil
	case err != nil:
		return found, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if info, err = file.Stat(); err != nil { // it may have grown before the lock was free
		return found, err
	}
	newest, other := readMetaPages(file)
	if !newest.valid || other.valid && other.txID > newest.txID {
		newest, other = other, newest
	}
	if found.badMetaPage = !other.valid || other.txID == newest.txID; !newest.valid {
		return found, ErrDamaged
	}
	if err := checkPages(file, info.Size(), newest); err != nil {
		return found, err
	}
	err = db.View(func(tx *bolt.Tx) (err error) {
		found.revision, found.verified, err = checkRecords(tx)
		return err
	})
	return found, err
}

// isBlank recognises what a kill, a power cut or a full disk leaves of bbolt's first write.
func isBlank(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	// The first commit is transaction 2, and replaces the first meta page.
	if first, second := readMetaPages(file); first.valid {
		return first.txID == 0 && second.txID <= 1
	}
	limit := newFilePages * os.Getpagesize()
	content, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	return err == nil && len(content) <= limit && len(bytes.Trim(content, "\x00")) == 0
}

// judge compares the file with its receipt. It returns an error for a loss of data that is certain and cannot have
// been meant, and a warning for any other.
func (found finding) judge(last receipt) (warning, err error) {
	switch {
	case found.missing && last.exists:
		return ErrMissing, nil
	case found.missing:
		return nil, nil
	case found.blank && last.TxID != 0:
		return nil, damaged("it is empty, although a relay has used it")
	case found.blank:
		return ErrBlank, nil
	case found.badMetaPage && last.lostIn(found.revision):
		return nil, fmt.Errorf("%w: %w", ErrDamaged, ErrLastChangeLost)
	case found.badMetaPage:
		return ErrInterrupted, nil
	case last.lostIn(found.revision):
		return ErrOlder, nil
	}
	return nil, nil
}

// prepare clears the way for bbolt to make a new file.
func (found finding) prepare(path string, last receipt) error {
	switch {
	case found.blank && found.size > 0:
		return os.Truncate(path, 0)
	case found.missing && last.exists:
		// If this start is cut short too, the next must not take its blank file for the old store.
		_ = os.Truncate(ReceiptPath(path), 0) // a failure shows when the receipt is written
	case found.missing:
		return os.MkdirAll(filepath.Dir(path), 0o700)
	}
	return nil
}

// start creates the file's buckets and checksum. A file that has them is not written to, so a full disk does not
// stop it.
func (f *File) start(found finding) (err error) {
	if f.identity, err = f.file.Stat(); err != nil {
		return err
	}
	err = f.db.View(func(tx *bolt.Tx) (err error) {
		if txID(tx) != found.TxID { // it is new, or was written to between the two locks
			found.revision, found.verified, err = checkRecords(tx)
		}
		return err
	})
	if f.at = found.revision; err != nil || found.verified && !found.badMetaPage {
		return err
	}
	return f.db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucketIfNotExists(metaBucket)
		if err == nil {
			_, err = tx.CreateBucketIfNotExists(stateBucket)
		}
		if err != nil {
			return err
		}
		f.at, err = storeChecksum(tx, found.Checksum)
		return errors.Join(err, meta.Put(versionKey, []byte(strconv.Itoa(Version))))
	})
}

package boltstore

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strconv"

	bolt "go.etcd.io/bbolt"
)

// bbolt has no checksum of its data, so each commit stores one of all records
// in the meta bucket. It is the sum of the records' hashes, which a change
// adjusts without reading the others.
var checksumKey = []byte("checksum")

// A revision names a file's content after one transaction.
type revision struct {
	TxID     uint64 `json:"transaction"`
	Checksum uint64 `json:"checksum,string"`
}

func recordHash(key, value []byte) uint64 {
	if value == nil {
		return 0
	}
	hash := sha256.New()
	_, _ = hash.Write(binary.BigEndian.AppendUint64(nil, uint64(len(key))))
	_, _ = hash.Write(key)
	_, _ = hash.Write(value)
	return binary.BigEndian.Uint64(hash.Sum(nil))
}

// encode returns the stored form. It ends with a hash, or a damaged TxID would look like a write by an older hvym.
func (r revision) encode() []byte {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, r.TxID), r.Checksum)
	return binary.BigEndian.AppendUint64(b, recordHash(checksumKey, b))
}

func decodeRevision(b []byte) (r revision, ok bool) {
	if len(b) >= 16 {
		r = revision{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	}
	return r, bytes.Equal(b, r.encode())
}

func txID(tx *bolt.Tx) uint64 { return uint64(tx.ID()) } //nolint:gosec // it counts up from 0

// storeChecksum returns the revision that committing tx will make.
func storeChecksum(tx *bolt.Tx, checksum uint64) (revision, error) {
	r := revision{txID(tx), checksum}
	return r, tx.Bucket(metaBucket).Put(checksumKey, r.encode())
}

// checkRecords returns the revision that tx reads. verified is false if the last
// writer stored no checksum: the first release knows of none, and leaves an old one in place.
func checkRecords(tx *bolt.Tx) (r revision, verified bool, err error) {
	r.TxID = txID(tx)
	if r.TxID <= 1 {
		return r, false, nil // as bbolt makes it, before any commit
	}
	meta, state := tx.Bucket(metaBucket), tx.Bucket(stateBucket)
	if meta == nil {
		return r, false, ErrDamaged
	}
	stored := meta.Get(checksumKey)
	switch version, err := strconv.Atoi(string(meta.Get(versionKey))); {
	case version > Version:
		return r, false, fmt.Errorf("%w (format %d; this one reads %d)", ErrNewer, version, Version)
	case err != nil || version < 1 || state == nil || stored == nil && meta.Stats().KeyN != 1:
		return r, false, ErrDamaged
	}
	cursor := state.Cursor()
	for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
		r.Checksum += recordHash(key, value)
	}
	if stored == nil {
		return r, false, nil
	}
	want, ok := decodeRevision(stored)
	if !ok || want.TxID == r.TxID && want != r {
		return r, false, damaged("its records do not match their checksum")
	}
	return r, want == r, nil
}

package boltstore

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"math"
)

// This file checks the page structure of a bbolt file before bbolt follows it.
// bbolt trusts every size and pointer, in Tx.Check too, so that one wrong bit can
// make it fault, loop or allocate without end. The layout is that of its internal/common.

const (
	boltMagic, boltVersion = 0xED0CDAED, 2

	minPageSize, maxPageSize = 1 << 10, 16 << 20
	headerSize               = 16 // of a page, of each element in it, and of a bucket
	metaSize                 = 64
	newFilePages             = 4 // two meta pages, a free list and an empty root

	branchPage, leafPage, freeListPage = 0x01, 0x02, 0x10
	bucketElement                      = 0x01
	noFreeList                         = math.MaxUint64
	longFreeList                       = math.MaxUint16 // as a count: the true one comes first in the list

	maxTreeDepth = 64
)

var native = binary.NativeEndian

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// A metaPage describes the file as one transaction left it. Commits alternate between pages 0 and 1.
type metaPage struct {
	valid                       bool
	pageSize                    int64
	root, freeList, pages, txID uint64
}

func readMetaPage(file io.ReaderAt, offset int64) metaPage {
	b := make([]byte, metaSize)
	if _, err := file.ReadAt(b, offset+headerSize); err != nil {
		return metaPage{}
	}
	hash := fnv.New64a()
	_, _ = hash.Write(b[:56])
	size := int64(native.Uint32(b[8:]))
	if native.Uint32(b) != boltMagic || native.Uint32(b[4:]) != boltVersion || native.Uint64(b[56:]) != hash.Sum64() ||
		size < minPageSize || size > maxPageSize {
		return metaPage{}
	}
	return metaPage{true, size, native.Uint64(b[16:]), native.Uint64(b[32:]), native.Uint64(b[40:]), native.Uint64(b[48:])}
}

func readMetaPages(file io.ReaderAt) (first, second metaPage) {
	if first = readMetaPage(file, 0); first.valid {
		return first, readMetaPage(file, first.pageSize)
	}
	// The file may come from a machine with another page size.
	for size := int64(minPageSize); size <= maxPageSize && !second.valid; size *= 2 {
		second = readMetaPage(file, size)
	}
	return first, second
}

// checkPages verifies that each page is well formed, and is either in one place of the tree or free.
func checkPages(file io.ReaderAt, size int64, meta metaPage) error {
	if has := uint64(size / meta.pageSize); has < meta.pages || meta.pages < newFilePages { //nolint:gosec // both are positive
		return damaged("it is cut short, to %d of %d pages", has, meta.pages)
	}
	w := pageWalk{file: file, pageSize: meta.pageSize, claimed: make([]bool, meta.pages)}
	w.claimed[0], w.claimed[1] = true, true
	if err := w.tree(meta.root, nil, nil, 0); err != nil || meta.freeList == noFreeList {
		return err
	}
	if err := w.freeList(meta.freeList); err != nil {
		return err
	}
	for id, claimed := range w.claimed {
		if !claimed {
			return damaged("nothing leads to page %d", id)
		}
	}
	return nil
}

type pageWalk struct {
	file     io.ReaderAt
	pageSize int64
	claimed  []bool // by page
}

func (w *pageWalk) claim(id uint64) error {
	if id >= uint64(len(w.claimed)) || w.claimed[id] {
		return damaged("a pointer to page %d is wrong", id)
	}
	w.claimed[id] = true
	return nil
}

// read claims and returns a page, with those that continue it.
func (w *pageWalk) read(id uint64) ([]byte, error) {
	if err := w.claim(id); err != nil {
		return nil, err
	}
	page, offset := make([]byte, w.pageSize), int64(id)*w.pageSize //nolint:gosec // the page is in the file
	if _, err := w.file.ReadAt(page, offset); err != nil {
		return nil, damaged("page %d cannot be read: %v", id, err)
	}
	if native.Uint64(page) != id {
		return nil, malformed(id)
	}
	further := native.Uint32(page[12:])
	if further == 0 {
		return page, nil
	}
	for i := range uint64(further) {
		if w.claim(id+1+i) != nil {
			return nil, malformed(id)
		}
	}
	page = make([]byte, (1+int64(further))*w.pageSize)
	if _, err := w.file.ReadAt(page, offset); err != nil {
		return nil, damaged("page %d cannot be read: %v", id, err)
	}
	return page, nil
}

func malformed(id uint64) error { return damaged("page %d is malformed", id) }

// tree checks the pages from id down. Below a branch, their keys start with first, and stay under limit if there is one.
func (w *pageWalk) tree(id uint64, first, limit []byte, depth int) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	return w.node(id, page, first, limit, depth)
}

func (w *pageWalk) node(id uint64, page, first, limit []byte, depth int) error {
	elements, ok := parseElements(page)
	if !ok || depth > maxTreeDepth || first != nil && (len(elements) == 0 || !bytes.Equal(elements[0].key, first)) {
		return malformed(id)
	}
	for i, e := range elements {
		next := limit
		if i+1 < len(elements) {
			next = elements[i+1].key
		}
		var err error
		switch {
		case next != nil && bytes.Compare(e.key, next) >= 0:
			err = damaged("the keys of page %d are out of order", id)
		case e.child != 0:
			err = w.tree(e.child, e.key, next, depth+1)
		case e.bucket != nil:
			err = w.bucket(id, e.bucket, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// bucket checks a bucket that page id holds. A small one has its only leaf right after its header.
func (w *pageWalk) bucket(id uint64, value []byte, depth int) error {
	root, inline := native.Uint64(value), value[headerSize:]
	switch {
	case root != 0 && len(inline) == 0:
		return w.tree(root, nil, nil, depth)
	case root == 0 && len(inline) >= headerSize && native.Uint16(inline[8:]) == leafPage:
		return w.node(id, inline, nil, nil, depth)
	}
	return malformed(id)
}

type element struct {
	key    []byte
	child  uint64 // in a branch
	bucket []byte // in a leaf, if the value is one
}

// parseElements requires keys and values to follow the elements without gaps, as bbolt writes them.
func parseElements(page []byte) (elements []element, ok bool) {
	kind, count, size := native.Uint16(page[8:]), uint64(native.Uint16(page[10:])), uint64(len(page))
	data := headerSize * (1 + count)
	if data > size || kind != leafPage && (kind != branchPage || count == 0) {
		return nil, false
	}
	elements = make([]element, count)
	for i := range count {
		at := headerSize * (1 + i)
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		flags, offset, keySize, valueSize := field(0), field(1), field(2), field(3)
		if kind == branchPage {
			flags, offset, keySize, valueSize = 0, field(0), field(1), 0
			if elements[i].child = native.Uint64(page[at+8:]); elements[i].child == 0 {
				return nil, false
			}
		}
		end := data + keySize + valueSize
		if at+offset != data || keySize == 0 || end > size || flags > bucketElement || flags == bucketElement && valueSize < headerSize {
			return nil, false
		}
		if elements[i].key = page[data : data+keySize]; flags == bucketElement {
			elements[i].bucket = page[data+keySize : end]
		}
		data = end
	}
	return elements, true
}

func (w *pageWalk) freeList(id uint64) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[headerSize:]
	if count == longFreeList {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freeListPage || count > uint64(len(ids))/8 {
		return malformed(id)
	}
	for i := range count {
		if err := w.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}

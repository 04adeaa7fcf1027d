package spool

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"iter"
)

// boltFile reads a bbolt database, which version 1 of the spool is. bbolt itself would map
// the file whole, which fails from 1 GiB on a 32-bit system, and it panics on a damaged one.
// This reads a page at a time, and passes over those that make no sense.
type boltFile struct {
	file     io.ReaderAt
	pageSize int64
	seen     map[uint64]bool // a wrong page number could close a loop
	damaged  bool
}

// bbolt writes numbers as its machine has them.
var native = binary.NativeEndian

const (
	boltMagic = 0xED0CDAED
	// A page starts with its number (8 bytes), its kind (2), a count of elements (2), and a
	// count of further pages that it runs on into (4). The elements follow.
	pageHeader, elementSize = 16, 16
	branchPage, leafPage    = 1, 2
	// maxPage is far above any that holds messages.
	maxPage = 64 << 20
)

// boltEntry is a key with its value, or with a bucket of further entries.
type boltEntry struct {
	key, value []byte
	isBucket   bool
}

// openBolt returns a database, and the bucket that holds all the others.
func openBolt(file io.ReaderAt) (b *boltFile, root boltEntry, err error) {
	// Pages 0 and 1 take turns to name the root. Page 1 is found by trying each size of page.
	b = &boltFile{file: file, seen: map[uint64]bool{}}
	var newest uint64
	intact := 0
	for at := int64(0); at <= 64<<10 && intact < 2; at = max(2*at, 1024) {
		meta := make([]byte, 64)
		_, _ = file.ReadAt(meta, at+pageHeader) // the checksum tells
		sum := fnv.New64a()
		sum.Write(meta[:56])
		if native.Uint32(meta) != boltMagic || native.Uint64(meta[56:]) != sum.Sum64() {
			continue
		}
		intact++
		if transaction := native.Uint64(meta[48:]); transaction >= newest {
			newest, b.pageSize = transaction, int64(native.Uint32(meta[8:]))
			root = boltEntry{value: meta[16:32], isBucket: true}
		}
	}
	if intact == 0 || b.pageSize < 1024 || b.pageSize > maxPage {
		return nil, root, errors.New("it has no header")
	}
	b.damaged = intact < 2
	return b, root, nil
}

// entries returns those of a bucket, in the order of their keys. The bucket's value has the
// number of its root page, or 0 and then, behind a counter, the page itself.
func (b *boltFile) entries(bucket boltEntry) iter.Seq[boltEntry] {
	return func(yield func(boltEntry) bool) {
		switch {
		case !bucket.isBucket || len(bucket.value) < 16:
			b.damaged = true
		case native.Uint64(bucket.value) == 0:
			b.walk(bucket.value[16:], yield)
		default:
			b.walk(b.page(native.Uint64(bucket.value)), yield)
		}
	}
}

// page returns nil for one that cannot be read.
func (b *boltFile) page(number uint64) []byte {
	at := int64(number) * b.pageSize
	header := make([]byte, pageHeader)
	_, err := b.file.ReadAt(header, at)
	size := (1 + int64(native.Uint32(header[12:]))) * b.pageSize
	if err != nil || native.Uint64(header) != number || size > maxPage || b.seen[number] {
		return nil
	}
	b.seen[number] = true
	page := make([]byte, size)
	n, _ := b.file.ReadAt(page, at) // walk finds what is missing
	return page[:n]
}

// walk yields the entries in and below a page, and returns false once yield has.
func (b *boltFile) walk(page []byte, yield func(boltEntry) bool) bool {
	if len(page) < pageHeader {
		b.damaged = true
		return true
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != branchPage && kind != leafPage || pageHeader+count*elementSize > len(page) {
		b.damaged = true
		return true
	}
	for i := range count {
		element := page[pageHeader+i*elementSize:]
		if kind == branchPage { // a key's place and size, and a page number
			if !b.walk(b.page(native.Uint64(element[8:])), yield) {
				return false
			}
			continue
		}
		// Flags, the key's distance from here, its size, and that of the value behind it.
		keyAt := int64(native.Uint32(element[4:]))
		valueAt := keyAt + int64(native.Uint32(element[8:]))
		end := valueAt + int64(native.Uint32(element[12:]))
		if end > int64(len(element)) {
			b.damaged = true
		} else if !yield(boltEntry{element[keyAt:valueAt], element[valueAt:end], native.Uint32(element)&1 != 0}) {
			return false
		}
	}
	return true
}

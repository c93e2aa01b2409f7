package store

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"slices"
)

// bbolt trusts its file. It takes an empty one for new, silently goes back one
// commit when the newer header is bad, and can loop for ever on a bad page, in
// its own Check too. So the structure is checked here before bbolt sees it.
// An offset that leads outside its page panics, for surviveDamage to catch.

// The layout of bbolt's format 2.
const (
	branchPage, leafPage, freelistPage = 0x01, 0x02, 0x10
	pageHeader, elementSize            = 16, 16
	bucketFlag, bucketHeader           = 0x01, 16
	countIsInBody                      = 0xFFFF

	rootAt, freelistAt, pageCountAt, commitAt, checksumAt = 32, 48, 56, 64, 72
)

var native = binary.NativeEndian

type page []byte

func (p page) id() uint64       { return native.Uint64(p) }
func (p page) kind() uint16     { return native.Uint16(p[8:]) }
func (p page) count() int       { return int(native.Uint16(p[10:])) }
func (p page) overflow() uint64 { return uint64(native.Uint32(p[12:])) }

// verifyPages checks that the file is one tree and one free list, which between them hold every page once.
func verifyPages(file []byte) error {
	if len(file) < 2*pageSize || len(file)%pageSize != 0 {
		return damaged("it is cut short at %d bytes", len(file))
	}
	var newest []byte
	for i := range 2 {
		header, hash := file[i*pageSize:], fnv.New64a()
		hash.Write(header[pageHeader:checksumAt])
		if hash.Sum64() != native.Uint64(header[checksumAt:]) {
			return damaged("header %d fails its checksum", i)
		}
		if newest == nil || native.Uint64(header[commitAt:]) > native.Uint64(newest[commitAt:]) {
			newest = header
		}
	}
	pages := native.Uint64(newest[pageCountAt:])
	if pages > uint64(len(file)/pageSize) {
		return damaged("it is cut short at %d bytes", len(file))
	}
	w := pageWalk{file: file, seen: make([]bool, pages)}
	w.claim(0)
	w.claim(1)
	w.freelist(w.page(native.Uint64(newest[freelistAt:])))
	w.tree(w.page(native.Uint64(newest[rootAt:])))
	if lost := slices.Index(w.seen, false); lost >= 0 {
		return damaged("page %d is neither in use nor free", lost)
	}
	return nil
}

type pageWalk struct {
	file []byte
	seen []bool
}

func assert(sound bool, otherwise string) {
	if !sound {
		panic(otherwise)
	}
}

func (w pageWalk) claim(id uint64) {
	assert(id < uint64(len(w.seen)) && !w.seen[id], "a page is out of range or used twice")
	w.seen[id] = true
}

func (w pageWalk) page(id uint64) page {
	w.claim(id)
	p := page(w.file[id*pageSize:])
	assert(p.id() == id, "a page is not where it belongs")
	for i := range p.overflow() {
		w.claim(id + 1 + i)
	}
	return slices.Clip(p[:(1+p.overflow())*pageSize])
}

func (w pageWalk) freelist(p page) {
	assert(p.kind() == freelistPage, "the free list is missing")
	ids, count := p[pageHeader:], uint64(p.count())
	if count == countIsInBody {
		ids, count = ids[8:], native.Uint64(ids)
	}
	for i := range count {
		w.claim(native.Uint64(ids[8*i:]))
	}
}

// tree walks a page and all below it, and returns its first key.
func (w pageWalk) tree(p page) (first []byte) {
	assert(p.kind() == leafPage || (p.kind() == branchPage && p.count() > 0), "a page is of the wrong kind")
	var previous []byte
	for i := range p.count() {
		element, visit := p[pageHeader+i*elementSize:], w.leafElement
		if p.kind() == branchPage {
			visit = w.branchElement
		}
		key := visit(element)
		assert(bytes.Compare(previous, key) < 0, "keys are out of order")
		if previous = key; i == 0 {
			first = key
		}
	}
	return first
}

func (w pageWalk) branchElement(element []byte) (key []byte) {
	key = element[native.Uint32(element):][:native.Uint32(element[4:])]
	assert(bytes.Equal(key, w.tree(w.page(native.Uint64(element[8:])))), "an index does not match its page")
	return key
}

func (w pageWalk) leafElement(element []byte) (key []byte) {
	data, keySize := element[native.Uint32(element[4:]):], native.Uint32(element[8:])
	key, value := data[:keySize], slices.Clip(data[keySize:][:native.Uint32(element[12:])])
	if native.Uint32(element)&bucketFlag == 0 {
		return key
	}
	if root := native.Uint64(value); root != 0 {
		w.tree(w.page(root))
	} else {
		inline := page(value[bucketHeader:])
		assert(inline.id() == 0 && inline.kind() == leafPage, "a bucket is of the wrong kind")
		w.tree(inline)
	}
	return key
}

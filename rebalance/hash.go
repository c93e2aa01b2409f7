package rebalance

import (
	"encoding/binary"
	"math/bits"
)

// SlotOf returns the slot, from 0 to slots-1, that a key belongs to. With the
// number of shards for slots, it is the shard that StreamWeave picks for the key.
func SlotOf(key string, slots int) int { return int(hash(key) % uint64(slots)) }

// hash is SipHash-1-3 under an all-zero key, of the text and one byte 0xff.
func hash(key string) uint64 {
	s := sip{0x736f6d6570736575, 0x646f72616e646f6d, 0x6c7967656e657261, 0x7465646279746573}
	length := uint64(len(key) + 1)
	for ; len(key) >= 8; key = key[8:] {
		s.absorb(binary.LittleEndian.Uint64([]byte(key[:8])))
	}
	var tail [8]byte
	tail[copy(tail[:], key)] = 0xff
	last := binary.LittleEndian.Uint64(tail[:])
	if len(key) == 7 { // The 0xff filled the word, so the length needs one of its own.
		s.absorb(last)
		last = 0
	}
	s.absorb(last | length<<56)

	s.c ^= 0xff
	s.round()
	s.round()
	s.round()
	return s.a ^ s.b ^ s.c ^ s.d
}

type sip struct{ a, b, c, d uint64 }

func (s *sip) absorb(word uint64) {
	s.d ^= word
	s.round()
	s.a ^= word
}

func (s *sip) round() {
	s.a += s.b
	s.c += s.d
	s.b = bits.RotateLeft64(s.b, 13) ^ s.a
	s.d = bits.RotateLeft64(s.d, 16) ^ s.c
	s.a = bits.RotateLeft64(s.a, 32)
	s.c += s.b
	s.a += s.d
	s.b = bits.RotateLeft64(s.b, 17) ^ s.c
	s.d = bits.RotateLeft64(s.d, 21) ^ s.a
	s.c = bits.RotateLeft64(s.c, 32)
}

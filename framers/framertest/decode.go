package framertest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers"
)

// result is a frame or a damage report.
type result[F any] struct {
	offset, size int64
	damage       string // kind and detail; empty for a frame
	frame        F
	wire         []byte // the frame, encoded again
}

func (r result[F]) same(o result[F]) bool {
	return r.offset == o.offset && r.size == o.size && r.damage == o.damage && bytes.Equal(r.wire, o.wire)
}

func (r result[F]) String() string {
	return fmt.Sprintf("%s (%d bytes at %d)", cmp.Or(r.damage, fmt.Sprint("frame ", r.frame)), r.size, r.offset)
}

// decode runs pieces through a fresh decoder. A nil piece is an idle gap, and end
// adds one after the last. Each piece is overwritten after use, as in a ring.
func (c *checker[F]) decode(end bool, pieces ...[]byte) ([]result[F], error) {
	spy := &spy[F]{Framer: c.framer}
	s, err := framers.NewSplitter(spy)
	if err != nil {
		return nil, err
	}
	if end {
		pieces = append(slices.Clip(pieces), nil)
	}
	var results []result[F]
	var slab framers.Slab
	for _, piece := range pieces {
		ring := bytes.Clone(piece)
		for s.Feed(ring, time.Time{}, piece == nil); s.Next(); {
			r := result[F]{offset: s.Offset(), size: int64(len(s.Raw()))}
			if d := s.Damage(); d != nil {
				r.size, r.damage = d.Size, d.Kind.String()+": "+d.Detail
			} else {
				r.frame = s.Own(&slab)
				r.wire, _ = c.framer.Append(nil, r.frame)
			}
			results = append(results, r)
		}
		if !bytes.Equal(ring, piece) {
			return nil, errors.New("the decoder changed its input")
		}
		clear(ring)
	}
	return results, spy.err
}

// spy notes the breaches of contract that a Splitter would cover for.
type spy[F any] struct {
	framers.Framer[F]
	framers.Decoder[F]
	limit int
	err   error
}

func (s *spy[F]) NewDecoder() (framers.Decoder[F], error) {
	var err error
	s.Decoder, err = s.Framer.NewDecoder()
	s.limit = s.Limits().Frame
	return s, err
}

func (s *spy[F]) Decode(f *F, data []byte, end bool) (int, *framers.Fault) {
	n, fault := s.Decoder.Decode(f, data, end)
	switch {
	case n < 0 || n > len(data) || n == 0 && fault != nil:
		s.err = fmt.Errorf("the decoder returned %d and %+v for %d bytes", n, fault, len(data))
	case fault == nil && n > s.limit:
		s.err = fmt.Errorf("the decoder accepted a frame of %d bytes, over Limits.Frame, %d", n, s.limit)
	}
	return n, fault
}

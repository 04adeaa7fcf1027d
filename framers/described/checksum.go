package described

import (
	"encoding/hex"

	"github.com/framewire-go/framewire/framers/internal/trailer"
)

const hexDigits = "0123456789ABCDEF"

// appendChecksum appends the mark, and the checksum of covered.
func (s *shape) appendChecksum(dst, covered []byte) []byte {
	dst = append(dst, s.Check.Mark...)
	for _, b := range s.check.Append(make([]byte, 0, trailer.MaxSize), covered) {
		if s.Check.Text {
			dst = append(dst, hexDigits[b>>4], hexDigits[b&15])
		} else {
			dst = append(dst, b)
		}
	}
	return dst
}

// readChecksum returns the value of a checksum field, and false if it should be
// hex digits and is not. Those may be in either letter case.
func (s *shape) readChecksum(field []byte) (sum uint32, ok bool) {
	if !s.Check.Text {
		return s.check.Value(field), true
	}
	var decoded [trailer.MaxSize]byte
	n, err := hex.Decode(decoded[:], field)
	return s.check.Value(decoded[:n]), err == nil
}

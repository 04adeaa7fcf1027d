package scalar

import (
	"encoding/binary"
	"math/bits"
)

// WindowSize is the number of bytes that a Window loads.
const WindowSize = 8

// Window reads an integer of any width, byte order and mask in the same few
// instructions. It loads eight bytes that include the integer's, and shifts the rest away.
type Window struct {
	at          int
	keep        int64 // the integer's bits once they are shifted down, with those that its sign fills
	left, right uint8
	bigEndian   bool
}

// Window returns the Window for n at an offset, in data that has at least size bytes.
// size must be WindowSize or more.
func (n *Int) Window(offset, size int) Window {
	w := Window{at: min(offset, size-WindowSize), keep: int64(n.Mask >> n.shift), bigEndian: !n.little}
	below := offset - w.at // the bytes of the window that are less significant than n's
	if w.bigEndian {
		below = WindowSize - below - n.Size
	}
	w.left = uint8(bits.LeadingZeros64(n.Mask) - 8*below)
	w.right = w.left + uint8(8*below+n.shift)
	if n.Signed {
		w.keep |= -1 << bits.Len64(uint64(w.keep))
	}
	return w
}

// Read returns the integer, as Int's Extend does.
func (w *Window) Read(data []byte) int64 {
	word := binary.LittleEndian.Uint64(data[w.at : w.at+WindowSize])
	if w.bigEndian {
		word = bits.ReverseBytes64(word)
	}
	return int64(word<<(w.left&63)) >> (w.right & 63) & w.keep
}

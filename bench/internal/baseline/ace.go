package baseline

import "github.com/framewire-go/framewire/framers/ace"

const (
	aceStart  = 0x02
	aceStop   = 0x10
	aceEscape = 0x03
)

// ACE decodes the dialect of ACE's document.
type ACE struct {
	OnFrame func(*ace.Frame)

	buf      [4097]byte
	n        int
	xor      byte
	inside   bool
	escaped  bool
	overflow bool
	frame    ace.Frame
}

// Write feeds the decoder.
func (d *ACE) Write(p []byte) {
	for _, b := range p {
		if !d.escaped {
			switch {
			case b == aceStart:
				d.inside, d.overflow, d.n, d.xor = true, false, 0, 0
				continue
			case !d.inside:
				continue
			case b == aceEscape:
				d.escaped = true
				continue
			case b == aceStop:
				d.inside = false
				if d.n > 0 && d.xor == 0 && !d.overflow {
					d.frame.Payload = d.buf[:d.n-1]
					d.OnFrame(&d.frame)
				}
				continue
			}
		}
		d.escaped = false
		if d.n == len(d.buf) {
			d.overflow = true
			continue
		}
		d.buf[d.n] = b
		d.n++
		d.xor ^= b
	}
}

// AppendACE encodes a frame.
func AppendACE(dst []byte, f ace.Frame) []byte {
	put := func(b byte) {
		if b == aceStart || b == aceStop || b == aceEscape {
			dst = append(dst, aceEscape)
		}
		dst = append(dst, b)
	}
	dst = append(dst, aceStart)
	var xor byte
	for _, b := range f.Payload {
		put(b)
		xor ^= b
	}
	put(xor)
	return append(dst, aceStop)
}

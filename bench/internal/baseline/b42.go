package baseline

import "github.com/framewire-go/framewire/framers/b42"

// B42 decodes B42.
type B42 struct {
	OnFrame func(*b42.Frame)

	next, count byte
	data        [3]byte
	frame       b42.Frame
}

// Write feeds the decoder.
func (d *B42) Write(p []byte) {
	for _, b := range p {
		switch seq := b >> 6; {
		case b == 0 || seq != 0 && seq != d.next:
			d.next = 0
			continue
		case seq == 0:
			d.frame.Command, d.count, d.next = b&15, b>>4, 0
		default:
			d.data[seq-1] = b & 63
		}
		if d.next < d.count {
			d.next++
			continue
		}
		d.next, d.frame.Data = 0, d.data[:d.count]
		d.OnFrame(&d.frame)
	}
}

// AppendB42 encodes a frame.
func AppendB42(dst []byte, f b42.Frame) []byte {
	dst = append(dst, byte(len(f.Data))<<4|f.Command)
	for i, b := range f.Data {
		dst = append(dst, byte(i+1)<<6|b)
	}
	return dst
}

package ace

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Inspect implements [framers.Inspector]. In either dialect it takes frames as large
// as the document allows.
func (d *decoder) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	if data[0] != stx {
		return framers.Finding{}, false
	}
	d.Reset()
	d.room = max(d.room, dialects[Document].limit+1)
	// Without this bound, the decoder would follow an overlong frame to its end.
	size, fault := d.decode(f, data[:min(len(data), 2*d.room+2)])
	if size == 0 || fault != nil && fault != badFrame {
		return framers.Finding{}, false
	}
	sum := framers.Sum{Name: "xor8", Bits: 8, Got: uint32(data[size-2]), Want: uint32(xorOf(f.Payload)), Size: 1}
	// Escape bytes before the XOR pair off into payload. One that is left over is its own.
	escapes := 0
	for data[size-3-escapes] == d.escape {
		escapes++
	}
	sum.Size += escapes % 2
	sum.At = size - 1 - sum.Size
	return framers.Finding{Size: size, Header: 1, Payload: sum.At - 1, Sum: sum}, true
}

// Label implements [framers.Inspector].
func (*decoder) Label(f *Frame, _ []byte, found framers.Finding, spans func(framers.Span)) {
	add := wire.Labels(spans)
	add.Field(1, "start", "")
	add.Escaped(len(f.Payload), found.Payload-len(f.Payload))
	add.Checksum(found.Sum.Size, found.Sum)
	add.Field(1, "stop", "")
}

package format

import (
	"fmt"

	"github.com/framewire-go/framewire/framers"
)

// Misread decodes the bytes of f, and says how the result differs from what was meant.
// See catalog.Frame's Misread.
func Misread(f Frame) error {
	c := f.Codec()
	if len(c.messages) == 0 && !c.Capabilities.Shaped {
		return nil // with no messages and no layouts, there is nothing to take it for
	}
	meant := f.parts()
	message := *meant.builtAs
	if meant.Fragment || message == nil && meant.header == nil {
		return nil
	}
	wire, err := c.Append(nil, f)
	if err != nil {
		return nil // writing it will say so
	}
	decoder, ok := c.spareDecoders.Get().(framers.Decoder[Frame])
	if !ok {
		decoder, _ = c.NewDecoder() // New has tried that
	}
	defer c.spareDecoders.Put(decoder)
	decoder.Reset()

	var read Frame
	n, fault := decoder.Decode(&read, wire, true)
	for fault == framers.Filler && n < len(wire) { // such as KEN-A's sync bytes
		wire = wire[n:]
		n, fault = decoder.Decode(&read, wire, true)
	}
	if n == 0 || fault != nil {
		return nil
	}
	if layout := read.parts().layout; meant.layout != "" && layout != meant.layout {
		return fmt.Errorf("a frame of layout %s will be decoded as %s, which comes before it and fits the same bytes", meant.layout, layout)
	}
	if message == nil {
		return nil
	}
	if m, _ := read.Match(message.Stream); m != nil && m != message {
		return fmt.Errorf("message %s will be decoded as %s, whose match fits the same frame", message.Name, m.Name)
	}
	return nil
}

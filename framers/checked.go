package framers

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/internal/trailer"
)

// Checked adds a checksum to any framer of packets. It follows the payload, and is
// stuffed or escaped with it:
//
//	framing( payload | checksum )
//
// The decoder verifies and removes it, and reports a packet that fails as damage.
// The byte order is the algorithm's; checksums.Swapped turns it round. The checksum
// counts towards the framer's own size limit, so Limits().Payload is smaller by its
// size.
//
// A framing that cannot carry every byte, such as lines, refuses the packets whose
// checksum holds its delimiter.
func Checked(framer Framer[[]byte], algorithm checksums.Algorithm) Framer[[]byte] {
	c := &checked{inner: framer, check: trailer.Of(algorithm)}
	if framer == nil {
		c.err = errors.New("framers: the framer given to Checked is nil")
		return c
	}
	c.limits = framer.Limits()
	room := c.limits.Payload // 0 if the framer does not say
	switch {
	case c.check.Size == 0:
		c.err = &FieldError{Protocol: c.limits.Protocol, Field: "checksum", Problem: "must be an algorithm of 1 to 32 bits"}
	case room > 0 && room <= c.check.Size:
		problem := fmt.Sprintf("leaves no room for a payload in a packet of %d bytes", room)
		c.err = &FieldError{Protocol: c.limits.Protocol, Field: "checksum", Problem: problem}
	case room > 0:
		c.limits.Payload -= c.check.Size
	}
	c.limits.Overhead += c.check.Size
	c.limits.Checked = true
	return c
}

type checked struct {
	inner  Framer[[]byte]
	check  trailer.Check
	limits Limits
	err    error // what is wrong with the configuration
}

func (c *checked) Limits() Limits { return c.limits }

func (c *checked) Append(dst, payload []byte) ([]byte, error) {
	if c.err != nil {
		return dst, c.err
	}
	if limit := c.limits.Payload; limit > 0 && len(payload) > limit {
		problem := fmt.Sprintf("has %d bytes; the limit is %d", len(payload), limit)
		return dst, &FieldError{Protocol: c.limits.Protocol, Field: "payload", Problem: problem, Err: ErrTooLarge}
	}

	// The inner framer needs payload and checksum in one slice. To spare an
	// allocation, that is built at the far end of dst's capacity, and the inner
	// framer is given only the part before it.
	size := len(payload) + trailer.MaxSize
	buf := slices.Grow(dst, 2*size)
	split := cap(buf) - size
	packet := buf[split : split+len(payload)]
	copy(packet, payload)
	packet = c.check.Append(packet, payload)
	out, err := c.inner.Append(buf[:len(dst):split], packet)
	if err != nil {
		return dst, fmt.Errorf("%w (with its checksum, % X)", err, packet[len(payload):])
	}
	if len(out) > 0 && &out[0] == &buf[:1][0] {
		return buf[:len(out)], nil // with all its capacity, for the caller's next frame
	}
	return out, nil
}

func (c *checked) NewDecoder() (Decoder[[]byte], error) {
	if c.err != nil {
		return nil, c.err
	}
	inner, err := c.inner.NewDecoder()
	if err != nil || inner == nil {
		return nil, err
	}
	return &checkedDecoder{inner, c.check}, nil
}

var (
	noRoomForChecksum = &Fault{Kind: Checksum, Detail: "the packet is too short to hold its checksum", Opens: true, Closes: true}
	wrongChecksum     = &Fault{Kind: Checksum, Detail: "the checksum is wrong", Opens: true, Closes: true}
)

type checkedDecoder struct {
	Decoder[[]byte]
	check trailer.Check
}

func (d *checkedDecoder) Decode(packet *[]byte, data []byte, end bool) (int, *Fault) {
	n, fault := d.Decoder.Decode(packet, data, end)
	if n == 0 || fault != nil {
		return n, fault
	}
	size := len(*packet) - d.check.Size
	if size < 0 {
		return n, noRoomForChecksum
	}
	if !d.check.Verify(*packet) {
		return n, wrongChecksum
	}
	*packet = (*packet)[:size:size]
	return n, nil
}

// Inspect implements [Inspector].
func (d *checkedDecoder) Inspect(packet *[]byte, data []byte) (Finding, bool) {
	found, ok := inspectorOf(d.Decoder).Inspect(packet, data)
	size := len(*packet) - d.check.Size
	if !ok || size < 0 {
		return found, false
	}
	found.Sum.Bits = 8 * d.check.Size
	found.Sum.Got, found.Sum.Want = d.check.Value((*packet)[size:]), d.check.Algorithm.Checksum32((*packet)[:size])
	*packet = (*packet)[:size:size]
	return found, true
}

// Label implements [Inspector]. The framing knows where its packet's bytes lie, and
// takes those behind the payload for the checksum.
func (d *checkedDecoder) Label(payload *[]byte, wire []byte, found Finding, add func(Span)) {
	inspectorOf(d.Decoder).Label(payload, wire, found, add)
}

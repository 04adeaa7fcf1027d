// Package cobs is Consistent Overhead Byte Stuffing (Cheshire and Baker, 1999), with
// a zero after each packet:
//
//	packet   11 22 00 33
//	wire  03 11 22 02 33 00
//
// The packet is cut into blocks at its zeros. Each block goes as a code, which is
// its size plus one, and its bytes. The code FF stands for 254 bytes with no zero
// after them, so stuffing adds at most one byte in 254.
//
// An empty packet is 01 00. Zeros between packets are filler. If a packet ends with
// a block of 254 bytes, some encoders add an empty block, 01; this one does not, and
// the decoder takes both forms.
//
// COBS has no checksum: add one with [framers.Checked].
package cobs

import (
	"bytes"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/delimited"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

const (
	name = "cobs"

	fullBlock = 254  // the most bytes in a block
	fullCode  = 0xFF // its code
)

// Framer is COBS. Its frames are the packets. The zero value is ready to use.
type Framer struct {
	// MaxPayload is the size of the largest packet: 4,096 by default, 16 MiB at most.
	MaxPayload int
}

// maxStuffed returns the most bytes that a packet takes, without the zero after it.
func maxStuffed(size int) int { return size + size/fullBlock + 1 }

// Limits implements [framers.Framer].
func (c Framer) Limits() framers.Limits {
	limit, _ := delimited.Max(name, c.MaxPayload)
	return framers.Limits{Protocol: name, Frame: maxStuffed(limit) + 1, Payload: limit, Overhead: 2}
}

// Append implements [framers.Framer].
func (c Framer) Append(dst, packet []byte) ([]byte, error) {
	limit, err := delimited.Max(name, c.MaxPayload)
	if err != nil {
		return dst, err
	}
	if len(packet) > limit {
		return dst, wire.TooLarge(name, len(packet), limit)
	}
	for {
		block := packet[:min(len(packet), fullBlock)]
		taken := len(block)
		zero := bytes.IndexByte(block, 0)
		if zero >= 0 {
			block, taken = block[:zero], zero+1
		}
		dst = append(append(dst, byte(len(block)+1)), block...)
		packet = packet[taken:]
		if zero < 0 && len(packet) == 0 {
			return append(dst, 0), nil
		}
	}
}

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[[]byte], error) {
	limit, err := delimited.Max(name, c.MaxPayload)
	if err != nil {
		return nil, err
	}
	return &decoder{Cutter: delimited.Cutter{Delimiter: []byte{0}, MaxBody: maxStuffed(limit)}, limit: limit}, nil
}

var blockCut = wire.Whole(framers.Length, 0, "a block's code points past the end of the packet")

type decoder struct {
	delimited.Cutter
	limit   int
	scratch []byte
}

func (d *decoder) Decode(packet *[]byte, data []byte, _ bool) (int, *framers.Fault) {
	n, fault := d.Cut(data)
	if n == 0 || fault != nil {
		return n, fault
	}
	if n == 1 {
		return 1, framers.Filler
	}
	*packet, fault = d.unstuff(data[: n-1 : n-1])
	if fault == nil && len(*packet) > d.limit {
		fault = delimited.TooLong
	}
	return n, fault
}

// unstuff returns a part of body if that is one block.
func (d *decoder) unstuff(body []byte) ([]byte, *framers.Fault) {
	if int(body[0]) == len(body) {
		return body[1:], nil
	}
	if len(body) <= fullBlock {
		return d.unstuffShort(body)
	}
	d.scratch = d.scratch[:0]
	for len(body) > 0 {
		code := int(body[0])
		if code > len(body) {
			return nil, blockCut
		}
		d.scratch = append(d.scratch, body[1:code]...)
		body = body[code:]
		if code != fullCode && len(body) > 0 {
			d.scratch = append(d.scratch, 0)
		}
	}
	return d.scratch, nil
}

// unstuffShort is for a body too short to hold a full block. Every code but the
// first then stands just where a zero was, so one copy does.
func (d *decoder) unstuffShort(body []byte) ([]byte, *framers.Fault) {
	d.scratch = append(d.scratch[:0], body...)
	at := int(body[0])
	for at < len(body) {
		d.scratch[at] = 0
		at += int(body[at])
	}
	if at > len(body) {
		return nil, blockCut
	}
	return d.scratch[1:], nil
}

// Inspect implements [framers.Inspector]. It takes packets of any size.
func (d *decoder) Inspect(packet *[]byte, data []byte) (framers.Finding, bool) {
	d.limit = len(data)
	return d.InspectWith(d, packet, data)
}

// Label implements [framers.Inspector]. What the packet has behind payload is its checksum.
func (*decoder) Label(payload *[]byte, frame []byte, found framers.Finding, spans func(framers.Span)) {
	add, end := wire.Labels(spans), len(frame)-1
	for at, unlabelled := 0, len(*payload); at < end; {
		block := int(frame[at]) - 1
		at += 1 + block
		ofPayload := min(max(unlabelled, 0), block)
		unlabelled -= block
		meaning := wire.Count(block, "byte")
		if block < fullBlock && at < end {
			meaning += ", then a zero"
			unlabelled--
		}
		add.Field(1, "code", meaning)
		add.Payload(ofPayload)
		if at == end {
			add.Checksum(block-ofPayload, found.Sum)
		} else if block > ofPayload {
			add.Field(block-ofPayload, "checksum", "")
		}
	}
	add.Field(1, "end", "")
}

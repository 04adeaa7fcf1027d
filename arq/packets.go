package arq

import (
	"errors"
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

// Packets runs KEN's ARQ on any link of byte packets, such as SLIP, COBS or UDP. It
// takes the options of [KEN], windows and connections included. The Conn owns link.
//
// Each packet holds one whole KEN-C frame with CRC-16, so the link needs no checksum
// of its own, and the other end can be any KEN-C firmware behind the same framing:
//
//	80+size  A0+seq  from|to  conn|errctl  part|parts  up to 120 bytes  CRC-16
//
// A longer message travels in up to 15 packets. If the link has a checksum, as one of
// [framers.Checked] does, the peer may leave the CRC out and write the checksum type
// "none". A packet that is no such frame gives a notice that matches [stream.ErrDecode].
//
// A framing for text, such as lines, cannot carry the frames, and the Conn has then
// already ended.
func Packets(link stream.Link[[]byte], config Config) *Conn {
	if link == nil {
		return KEN(nil, config)
	}
	info := stream.InfoOf(link)
	if info.TextOnly {
		return start(link, nil, badConfig(info.Protocol+" is a framing for text, and cannot carry KEN-C's binary header and CRC"))
	}
	framer := kenc.Framer{Check: ken.CRC16}
	if info.Payload > 0 && info.Payload < framer.Limits().Frame {
		framer.MaxFrame = info.Payload
	}
	// On a link with no checksum, one flipped bit would turn type CRC-16 into "none".
	accepted := framer
	if info.Checked {
		accepted.Check = 0
	}
	decoder, err := accepted.NewDecoder()
	if err != nil || framer.Limits().Payload < 1 {
		err = badConfig("a packet of %d bytes has no room for a message beside KEN-C's header and CRC", info.Payload)
		return start(link, nil, err)
	}

	frames := stream.Map(link, stream.Codec[[]byte, ken.Frame]{
		Decode: func(packet []byte) (ken.Frame, error) { return decodePacket(decoder, packet) },
		Encode: func(f ken.Frame) ([]byte, error) { return framer.Append(nil, f) },
	})
	overhead := info.Overhead
	info = frames.Info()
	info.Limits = framer.Limits()
	info.Overhead += overhead
	info.Frame += overhead
	m, err := newKEN(config, info, nil)
	return start[ken.Frame](frames, m, err)
}

var errNotOneFrame = errors.New("the packet is not one whole KEN-C frame")

// damagedPacket is errNotOneFrame with what Config.ReportDamage needs to know.
type damagedPacket struct {
	error
	damage framers.Damage
}

func (e *damagedPacket) Unwrap() error { return e.error }

func decodePacket(decoder framers.Decoder[ken.Frame], packet []byte) (f ken.Frame, err error) {
	if len(packet) == 0 {
		return f, errNotOneFrame
	}
	defer decoder.Reset()
	n, fault := decoder.Decode(&f, packet, true)
	switch {
	case fault != nil:
		err = fmt.Errorf("%w: %w: %s", errNotOneFrame, fault.Kind, fault.Detail)
		return f, &damagedPacket{err, framers.Damage{Kind: fault.Kind, Wire: packet}}
	case n != len(packet):
		return f, errNotOneFrame
	case f.Check != ken.CRC16 && f.Check != ken.NoCheck:
		return f, fmt.Errorf("%w: its checksum type is %v", errNotOneFrame, f.Check)
	}
	return f, nil
}

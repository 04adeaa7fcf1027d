package pcapng

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/bits"
	"slices"
	"strings"
	"time"
)

const (
	maxBlock      = 1 << 20
	maxInterfaces = 256
)

// A Reader reads a recording, also one that Wireshark's tools saved again.
//
// It walks the blocks itself because pcapgo's reader trusts the lengths inside
// a block, keeps tables of any size, and takes a packet's direction to be
// little-endian in every file.
type Reader struct {
	r      *bufio.Reader
	order  binary.ByteOrder
	offset int64 // of the current block
	block  []byte
	lines  []line
	info   Info
	err    error
}

// line is an interface of the current section.
type line struct {
	linkType  uint16
	direction Direction
	info      Info
	ticks     uint64 // a second
	epoch     int64  // seconds to add
}

// NewReader reads the recording in r. Next reports any fault in it.
func NewReader(r io.Reader) *Reader {
	return &Reader{r: bufio.NewReader(r), info: Info{}.withDefaults()}
}

// Info describes the line of the packet that Next last returned. Its IdleGap
// is never zero.
func (r *Reader) Info() Info { return r.info }

// A Frame is a packet of any link type.
type Frame struct {
	Packet
	LinkType uint16
	// Size is more than len(Data) if only the packet's start was saved.
	Size uint32
}

// IsSerial reports whether a link type is one of those for private use, which
// recordings of serial lines have.
func IsSerial(link uint16) bool { return linkType <= link && link <= linkType+15 }

// Next returns the next packet of a recording, whose Data is valid until the next
// call. After the last whole packet it returns io.EOF, or an error that matches [ErrCut].
func (r *Reader) Next() (Packet, error) {
	f, err := r.NextFrame()
	if err == nil && !IsSerial(f.LinkType) {
		r.err = fmt.Errorf("not a recording of a serial line: the link type is %d, not a user type (147 to 162)", f.LinkType)
		return Packet{}, r.err
	}
	return f.Packet, err
}

// NextFrame is Next for a file that may be a capture of a network.
func (r *Reader) NextFrame() (Frame, error) {
	for r.err == nil {
		var kind uint32
		var body []byte
		if kind, body, r.err = r.readBlock(); r.err != nil {
			break
		}
		switch kind {
		case sectionBlock:
			r.lines = r.lines[:0]
			if len(body) < 16 || r.order.Uint16(body[4:]) != 1 {
				r.err = r.damaged("not a section of pcapng version 1")
			}
		case interfaceBlock:
			r.err = r.addLine(body)
		case packetBlock:
			var p Frame
			p, r.err = r.packet(body)
			if r.err == nil {
				return p, nil
			}
		case obsoleteBlock, simpleBlock:
			r.err = r.damaged("a packet is not in an enhanced packet block")
		}
	}
	return Frame{}, r.err
}

func (r *Reader) damaged(why string) error {
	return fmt.Errorf("the recording is damaged at byte %d: %s", r.offset, why)
}

func (r *Reader) cut(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w after byte %d", ErrCut, r.offset)
	}
	return err
}

// readBlock reads: type (4 bytes), total length (4), body, total length again.
func (r *Reader) readBlock() (kind uint32, body []byte, err error) {
	r.offset += int64(len(r.block))
	head, err := r.r.Peek(12)
	if err != nil {
		if len(head) == 0 && r.order != nil {
			return 0, nil, err
		}
		return 0, nil, r.cut(err)
	}
	if binary.BigEndian.Uint32(head) == sectionBlock {
		r.order = nil
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			if order.Uint32(head[8:]) == byteOrderMagic {
				r.order = order
			}
		}
	}
	if r.order == nil {
		return 0, nil, fmt.Errorf("not a recording: no pcapng section starts at byte %d", r.offset)
	}
	kind, size := r.order.Uint32(head), r.order.Uint32(head[4:])
	if size < 12 || size%4 != 0 || size > maxBlock {
		_, _ = r.r.Discard(8)
		if size == 0 && r.onlyZerosLeft() {
			return 0, nil, r.cut(io.EOF)
		}
		return 0, nil, r.damaged(fmt.Sprintf("a block claims %d bytes (a multiple of 4 from 12 to %d is allowed)", size, maxBlock))
	}
	r.block = slices.Grow(r.block[:0], int(size))[:size]
	if _, err := io.ReadFull(r.r, r.block); err != nil {
		return 0, nil, r.cut(err)
	}
	if again := r.order.Uint32(r.block[size-4:]); again != size {
		if again == 0 && r.onlyZerosLeft() {
			return 0, nil, r.cut(io.EOF)
		}
		return 0, nil, r.damaged("a block's two lengths differ")
	}
	return kind, r.block[8 : size-4], nil
}

// onlyZerosLeft recognises the tail that a power cut can leave, where the file
// had grown but its data had not reached the disk.
func (r *Reader) onlyZerosLeft() bool {
	for {
		if b, err := r.r.ReadByte(); b != 0 || err != nil {
			return errors.Is(err, io.EOF)
		}
	}
}

// options yields each whole option: code (2 bytes), length (2), padded value.
func (r *Reader) options(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= 4 {
			code, n := r.order.Uint16(b), int(r.order.Uint16(b[2:]))
			if code == endOfOptions || 4+padded(n) > len(b) || !yield(code, b[4:4+n]) {
				return
			}
			b = b[4+padded(n):]
		}
	}
}

func padded(n int) int { return (n + 3) &^ 3 }

// addLine reads: link type (2 bytes), reserved (2), snap length (4), options.
func (r *Reader) addLine(body []byte) (err error) {
	if len(body) < 8 {
		return r.damaged("an interface block is too short")
	}
	if len(r.lines) == maxInterfaces {
		return r.damaged(fmt.Sprintf("more than %d interfaces", maxInterfaces))
	}
	l := line{linkType: r.order.Uint16(body), ticks: 1e6, info: Info{}.withDefaults()}
	for code, value := range r.options(body[8:]) {
		switch {
		case code == commentOption && strings.HasPrefix(string(value), versionKey+"="):
			if l.info, err = parseInfo(string(value)); err != nil {
				return err
			}
		case code == nameOption && string(value) == TX.String():
			l.direction = TX
		case code == offsetOption && len(value) == 8:
			l.epoch = int64(r.order.Uint64(value))
		case code == resolutionOption && len(value) == 1:
			l.ticks = ticksPerSecond(value[0])
			if l.ticks == 0 {
				return r.damaged("an interface's time resolution is out of range")
			}
		}
	}
	r.lines = append(r.lines, l)
	return nil
}

// ticksPerSecond reads a power of 10, or of 2 if the top bit is set. It returns
// 0 on overflow.
func ticksPerSecond(resolution byte) uint64 {
	if resolution >= 0x80 {
		return 1 << (resolution - 0x80)
	}
	if resolution > 19 {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

// packet reads: interface, time (high, low), stored length, original length
// (4 bytes each), padded data, options.
func (r *Reader) packet(body []byte) (Frame, error) {
	if len(body) < 20 {
		return Frame{}, r.damaged("a packet block is too short")
	}
	id, stored, original := r.order.Uint32(body), r.order.Uint32(body[12:]), r.order.Uint32(body[16:])
	switch {
	case id >= uint32(len(r.lines)):
		return Frame{}, r.damaged("a packet's interface is not declared")
	case stored > uint32(len(body)-20):
		return Frame{}, r.damaged("a packet is longer than its block")
	case stored < original && IsSerial(r.lines[id].linkType):
		return Frame{}, r.damaged(fmt.Sprintf("only %d of a packet's %d bytes were saved", stored, original))
	}
	l := &r.lines[id]
	r.info = l.info
	ticks := uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:]))
	hi, lo := bits.Mul64(ticks%l.ticks, 1e9)
	nanos, _ := bits.Div64(hi, lo, l.ticks)
	p := Packet{
		Direction: l.direction,
		Time:      time.Unix(int64(ticks/l.ticks)+l.epoch, int64(nanos)).UTC(),
		Data:      body[20 : 20+stored],
	}
	for code, value := range r.options(body[20+padded(int(stored)):]) {
		switch {
		case code == commentOption:
			p.End = p.End || string(value) == endMark
			p.Held = p.Held || string(value) == heldMark
		case code == flagsOption && len(value) == 4:
			if way := r.order.Uint32(value) & 3; way == inbound || way == outbound {
				p.Direction = Direction(way - inbound)
			}
		}
	}
	return Frame{Packet: p, LinkType: l.linkType, Size: original}, nil
}

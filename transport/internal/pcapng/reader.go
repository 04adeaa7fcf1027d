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
	size   int64 // of the current block
	block  []byte
	last   time.Time // of the last packet that had a time
	lines  []line
	info   Info
	err    error
}

// line is an interface of the current section.
type line struct {
	linkType   uint16
	snapLength uint32 // the most that is saved of a packet, or 0
	direction  Direction
	info       Info
	ticks      uint64 // a second
	epoch      int64  // seconds to add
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
	// IdleGap is that of the packet's line, as in [Info].
	IdleGap time.Duration
	// BesideSerial reports that an interface that has been declared so far is a serial line.
	BesideSerial bool
	// Untimed reports a packet that was saved without a time. Time is then that of
	// the last packet that had one.
	Untimed bool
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
func (r *Reader) NextFrame() (f Frame, _ error) {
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
		case packetBlock, obsoleteBlock:
			f, r.err = r.packet(kind, body)
			return f, r.err
		case simpleBlock:
			f, r.err = r.simplePacket(body)
			return f, r.err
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
	r.offset, r.size = r.offset+r.size, 0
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
	r.size = int64(size)
	if size < 12 || size%4 != 0 || size > maxBlock && isNeeded(kind) {
		_, _ = r.r.Discard(8)
		if size == 0 && r.onlyZerosLeft() {
			return 0, nil, r.cut(io.EOF)
		}
		return 0, nil, r.damaged(fmt.Sprintf("a block claims %d bytes (a multiple of 4 from 12 to %d is allowed)", size, maxBlock))
	}
	kept := size
	if !isNeeded(kind) { // it may have any size, so only its end is held
		kept = 12
		if _, err := io.CopyN(io.Discard, r.r, int64(size-kept)); err != nil {
			return 0, nil, r.cut(err)
		}
	}
	r.block = slices.Grow(r.block[:0], int(kept))[:kept]
	if _, err := io.ReadFull(r.r, r.block); err != nil {
		return 0, nil, r.cut(err)
	}
	if again := r.order.Uint32(r.block[kept-4:]); again != size {
		if again == 0 && r.onlyZerosLeft() {
			return 0, nil, r.cut(io.EOF)
		}
		return 0, nil, r.damaged("a block's two lengths differ")
	}
	return kind, r.block[8 : kept-4], nil
}

// isNeeded reports whether a kind of block has packets or describes them. The others
// hold names, keys, statistics and the like.
func isNeeded(kind uint32) bool {
	return slices.Contains([]uint32{sectionBlock, interfaceBlock, obsoleteBlock, simpleBlock, packetBlock}, kind)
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
	l := line{linkType: r.order.Uint16(body), snapLength: r.order.Uint32(body[4:]), ticks: 1e6, info: Info{}.withDefaults()}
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
// (4 bytes each), padded data, options. The obsolete block has only two bytes for the
// interface, and then two that count dropped packets.
func (r *Reader) packet(kind uint32, body []byte) (Frame, error) {
	if len(body) < 20 {
		return Frame{}, r.damaged("a packet block is too short")
	}
	id, stored, original := r.order.Uint32(body), r.order.Uint32(body[12:]), r.order.Uint32(body[16:])
	if kind == obsoleteBlock {
		id = uint32(r.order.Uint16(body))
	}
	f, err := r.frame(id, body[20:], stored, original)
	if err != nil {
		return f, err
	}
	l := &r.lines[id]
	ticks := uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:]))
	hi, lo := bits.Mul64(ticks%l.ticks, 1e9)
	nanos, _ := bits.Div64(hi, lo, l.ticks)
	f.Time = time.Unix(int64(ticks/l.ticks)+l.epoch, int64(nanos)).UTC()
	r.last = f.Time
	for code, value := range r.options(body[20+padded(int(stored)):]) {
		switch {
		case code == commentOption:
			f.End = f.End || string(value) == endMark
			f.Held = f.Held || string(value) == heldMark
		case code == flagsOption && len(value) == 4:
			if way := r.order.Uint32(value) & 3; way == inbound || way == outbound {
				f.Direction = Direction(way - inbound)
			}
		}
	}
	return f, nil
}

// simplePacket reads: original length (4 bytes), padded data. The packet belongs to
// the section's first interface, whose snap length says how much of it was saved.
func (r *Reader) simplePacket(body []byte) (Frame, error) {
	if len(body) < 4 {
		return Frame{}, r.damaged("a packet block is too short")
	}
	original := r.order.Uint32(body)
	stored := original
	if len(r.lines) > 0 && r.lines[0].snapLength > 0 {
		stored = min(original, r.lines[0].snapLength)
	}
	f, err := r.frame(0, body[4:], stored, original)
	f.Time, f.Untimed = r.last, true
	return f, err
}

// frame returns a packet of interface id, of which rest starts with the stored bytes.
func (r *Reader) frame(id uint32, rest []byte, stored, original uint32) (Frame, error) {
	switch {
	case id >= uint32(len(r.lines)):
		return Frame{}, r.damaged("a packet's interface is not declared")
	case stored > uint32(len(rest)):
		return Frame{}, r.damaged("a packet is longer than its block")
	case stored < original && IsSerial(r.lines[id].linkType):
		return Frame{}, r.damaged(fmt.Sprintf("only %d of a packet's %d bytes were saved", stored, original))
	}
	l := &r.lines[id]
	r.info = l.info
	serial := slices.ContainsFunc(r.lines, func(l line) bool { return IsSerial(l.linkType) })
	return Frame{Packet: Packet{Direction: l.direction, Data: rest[:stored]}, LinkType: l.linkType, IdleGap: l.info.IdleGap, BesideSerial: serial}, nil
}

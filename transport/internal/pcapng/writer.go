package pcapng

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"sync"
)

// A Writer writes a recording. It is safe for concurrent use.
//
// It builds the three kinds of block itself, because a library that writes pcapng
// would link a decoder of network packets into every program that records.
type Writer struct {
	info Info

	mu    sync.Mutex
	file  io.Writer
	block block // kept for its memory
	err   error
}

// NewWriter starts a recording on w by writing its header.
func NewWriter(w io.Writer, info Info) (*Writer, error) {
	info = info.withDefaults()
	const majorVersion, unknownLength, nanoseconds = 1, math.MaxUint32, 9

	var section block
	section.begin(sectionBlock)
	section.addWords(byteOrderMagic, majorVersion, unknownLength, unknownLength)
	section.addOption(applicationOption, []byte("framewire"))
	header := section.end()
	for _, d := range []Direction{RX, TX} {
		var line block
		line.begin(interfaceBlock)
		line.addWords(linkType, 0) // no limit on a packet's size
		line.addOption(nameOption, []byte(d.String()))
		line.addOption(commentOption, []byte(info.comment()))
		line.addOption(resolutionOption, []byte{nanoseconds})
		header = append(header, line.end()...)
	}
	if err := writeWhole(w, header); err != nil {
		return nil, err
	}
	return &Writer{info: info, file: w}, nil
}

// Info describes the line, with its defaults filled in.
func (w *Writer) Info() Info { return w.info }

// Write hands p to the file at once, as several packets if it is over 256 KiB.
// After a failure it writes nothing more and returns the same error.
func (w *Writer) Write(p Packet) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil {
		part := p
		if len(p.Data) > maxPacket {
			part.Data, part.End = p.Data[:maxPacket], false
		}
		w.err = w.write(part)
		p.Data = p.Data[len(part.Data):]
		if len(p.Data) == 0 {
			break
		}
	}
	return w.err
}

// write makes p a single write, which a killed process cannot leave half done.
func (w *Writer) write(p Packet) error {
	b, at, size := &w.block, uint64(p.Time.UnixNano()), uint32(len(p.Data))
	b.begin(packetBlock)
	b.addWords(uint32(p.Direction), uint32(at>>32), uint32(at), size, size)
	b.addPadded(p.Data)
	if p.Held {
		b.addOption(commentOption, []byte(heldMark))
	}
	if p.End {
		b.addOption(commentOption, []byte(endMark))
	}
	b.addOption(flagsOption, []byte{inbound + byte(p.Direction), 0, 0, 0})
	return writeWhole(w.file, b.end())
}

func writeWhole(w io.Writer, b []byte) error {
	n, err := w.Write(b)
	if err == nil && n < len(b) {
		err = io.ErrShortWrite
	}
	if err != nil {
		return fmt.Errorf("cannot record: %w", err)
	}
	return nil
}

// A block is built in little-endian order: type, length, body, options, length again.
type block []byte

func (b *block) begin(kind uint32) {
	*b = (*b)[:0]
	b.addWords(kind, 0) // end fills in the length
}

func (b *block) addWords(words ...uint32) {
	for _, word := range words {
		*b = binary.LittleEndian.AppendUint32(*b, word)
	}
}

func (b *block) addPadded(data []byte) {
	var zeros [3]byte
	*b = append(append(*b, data...), zeros[:padded(len(data))-len(data)]...)
}

func (b *block) addOption(code uint16, value []byte) {
	b.addWords(uint32(code) | uint32(len(value))<<16)
	b.addPadded(value)
}

func (b *block) end() []byte {
	b.addOption(endOfOptions, nil)
	size := uint32(len(*b) + 4)
	b.addWords(size)
	binary.LittleEndian.PutUint32((*b)[4:], size)
	return *b
}

// Err returns the error that ended the recording early, if one did.
func (w *Writer) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// Stop drops further packets, so that the file can be closed.
func (w *Writer) Stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.file = io.Discard
}

package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/framewire-go/framewire/transport/internal/pcapng"
)

// A packetParser reads a recording of a serial line, or a capture of a network.
type packetParser struct {
	nextFrame func() (pcapng.Frame, error)
	idleGap   time.Duration
	first     time.Time
	sides     [2]struct {
		started, ended bool
		last           time.Time // zero after a packet without a time
	}
	network network
	serial  bool // there has been a packet of a serial line
	err     error
}

func packetReader(r io.Reader, name string, cfg Config) *Reader {
	p := &packetParser{nextFrame: (&classicSource{file: r}).nextFrame, idleGap: cfg.IdleGap}
	if name == "pcapng" {
		p.nextFrame = pcapng.NewReader(r).NextFrame
	}
	p.network = network{only: cfg.Stream, idleGap: cmp.Or(cfg.IdleGap, networkGap), conversations: map[ends]*conversation{}, passedOver: map[string]int{}}
	return &Reader{format: name, parser: p}
}

func (p *packetParser) next() (Chunk, error) {
	for {
		if c, ok := p.network.next(); ok {
			return p.withElapsed(c), nil
		}
		if p.err != nil {
			return Chunk{}, p.err
		}
		f, err := p.nextFrame()
		switch {
		case err != nil:
			p.network.flush()
			if p.err = err; errors.Is(err, io.EOF) && !p.serial {
				p.err = cmp.Or(p.network.nothingFound(), err)
			}
		case pcapng.IsSerial(f.LinkType):
			p.serial = true
			return p.recorded(f), nil
		default:
			p.network.add(f)
		}
	}
}

func (p *packetParser) withElapsed(c Chunk) Chunk {
	if c.Timed {
		p.first = cmp.Or(p.first, c.Time)
		c.Elapsed = c.Time.Sub(p.first)
	}
	return c
}

// recorded finds in a recording the gaps that the live link saw.
func (p *packetParser) recorded(packet pcapng.Frame) Chunk {
	side := &p.sides[packet.Direction]
	if len(packet.Data) == 0 {
		side.ended = side.ended || packet.End
		return Chunk{}
	}
	c := Chunk{Stream: packet.Direction.String(), Data: packet.Data, Gap: side.started && side.ended}
	if !packet.Untimed {
		gap := cmp.Or(p.idleGap, packet.IdleGap)
		idle := gap > 0 && !packet.Held && !side.last.IsZero() && packet.Time.Sub(side.last) >= gap
		c.Timed, c.Time, c.Gap = true, packet.Time, c.Gap || idle
	}
	side.started, side.last, side.ended = true, c.Time, packet.End
	return p.withElapsed(c)
}

// maxPacket is the largest packet of a classic pcap file, whatever its header allows.
const maxPacket = 1 << 20

// A classicSource reads a classic pcap file.
type classicSource struct {
	file    io.Reader
	r       *pcapgo.Reader
	packets int
}

func (s *classicSource) nextFrame() (pcapng.Frame, error) {
	if s.r == nil {
		r, err := pcapgo.NewReader(s.file)
		if err != nil {
			return pcapng.Frame{}, s.failure(err)
		}
		r.SetSnaplen(maxPacket)
		s.r = r
	}
	link := uint16(s.r.LinkType())
	if pcapng.IsSerial(link) {
		return pcapng.Frame{}, errorAt(0, "this is a serial line saved as classic pcap, which has lost its directions: use the recording that it was made from")
	}
	data, info, err := s.r.ZeroCopyReadPacketData()
	switch {
	case errors.Is(err, io.EOF) && info.CaptureLength == 0:
		return pcapng.Frame{}, io.EOF
	case info.CaptureLength > maxPacket:
		return pcapng.Frame{}, fmt.Errorf("packet %d claims %d bytes; the limit is %d", s.packets+1, info.CaptureLength, maxPacket)
	case err != nil:
		return pcapng.Frame{}, s.failure(err)
	}
	s.packets++
	return pcapng.Frame{Packet: pcapng.Packet{Time: info.Timestamp.UTC(), Data: data}, LinkType: link}, nil
}

func (s *classicSource) failure(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w after %d packets", pcapng.ErrCut, s.packets)
	}
	return fmt.Errorf("after %d packets: %w", s.packets, err)
}

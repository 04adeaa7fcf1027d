package arq

import (
	"cmp"
	"fmt"

	"github.com/framewire-go/framewire/stream"
)

// Protocol describes a device that has its own sequence numbers and acknowledgements,
// in frames of type F. Encode may be called concurrently.
type Protocol[F any] struct {
	// MinSeq and MaxSeq are the lowest and the highest sequence number, at most 65,535.
	MinSeq, MaxSeq int
	// Encode makes the device's frame for a PDU of kind [Data], [Ack] or [Probe].
	Encode func(PDU) (F, error)
	// Decode says what a received frame is. An error becomes a notice that matches
	// [stream.ErrDecode].
	Decode func(F) (PDU, error)
	// Overhead is how many bytes Encode adds to a message.
	Overhead int
	// HasProbe says that Encode can make a [Probe]. The Conn then primes the device,
	// and can ping it. Without one, Config.FirstSeq must say where numbers start.
	HasProbe bool
	// Cumulative says that an acknowledgement covers all earlier frames too. It
	// matters only with a window.
	Cumulative bool
}

// A PDU (protocol data unit) is what a frame of a [Protocol] means to the ARQ.
type PDU struct {
	Kind    PDUKind
	Seq     int
	Payload []byte // of Data and Unacknowledged
}

// PDUKind sorts the frames of a [Protocol].
type PDUKind uint8

// The kinds of PDU.
const (
	Data           PDUKind = iota + 1 // a message, which is acknowledged
	Ack                               // the frame with this number arrived
	Nack                              // it was not taken, and should come again at once
	Probe                             // it is acknowledged and its number noted, but it is no message
	Unacknowledged                    // a message that wants no answer; Seq is ignored
)

// Custom runs the ARQ in a device's own frames, with the same timer and outcomes as
// the built-in protocols. A message is one frame. The Conn owns link. If protocol or
// config is wrong, the Conn has already ended and Err says why.
//
// With a window of 1, the receiver drops a frame that repeats the last number it saw,
// and takes any other. Either end may restart.
//
// With a wider window it is go-back-N: the receiver takes numbers strictly in turn,
// from MinSeq. The two ends have no way to agree on numbers again, so Config.FirstSeq
// must be set, and the Conn ends if a frame runs out of retries. If you can choose the
// device's frames, [Packets] recovers from that by itself.
func Custom[F any](link stream.Link[F], protocol Protocol[F], config Config) *Conn {
	if link == nil || protocol.Encode == nil || protocol.Decode == nil {
		return start(link, nil, badConfig("the Protocol needs Encode and Decode"))
	}
	info := stream.InfoOf(link)
	pdus := stream.Map(link, stream.Codec[F, PDU]{
		Decode: protocol.decode,
		Encode: func(p PDU) (F, error) {
			f, err := protocol.Encode(p)
			return f, asEncoderRefusal(err)
		},
	})
	info.Input = pdus.Info().Input
	m, err := newCustom(protocol, config, info)
	return start[PDU](pdus, m, err)
}

func (p Protocol[F]) numbers() seqRange {
	return seqRange{first: p.MinSeq, count: p.MaxSeq - p.MinSeq + 1}
}

// decode is Decode, with its result checked.
func (p Protocol[F]) decode(f F) (PDU, error) {
	pdu, err := p.Decode(f)
	switch {
	case err != nil:
	case pdu.Kind < Data || pdu.Kind > Unacknowledged:
		err = fmt.Errorf("the Protocol's Decode returned a PDU of kind %d", pdu.Kind)
	case pdu.Kind != Unacknowledged && !p.numbers().contains(pdu.Seq):
		err = fmt.Errorf("sequence number %d is outside %d to %d", pdu.Seq, p.MinSeq, p.MaxSeq)
	}
	return pdu, err
}

// defaultCustomPayload is the largest frame payload of a link that does not say.
const defaultCustomPayload = 4096

func newCustom[F any](protocol Protocol[F], config Config, info stream.Info) (*machine[PDU], error) {
	usual := info.Limits
	usual.Payload = defaultCustomPayload
	guess := guessPayload(&info, usual)
	info.Protocol = cmp.Or(info.Protocol, "the link")
	config, err := config.withDefaults()
	if err = cmp.Or(err, protocol.check(config, info), config.refuseKENOptions("a Protocol")); err != nil {
		return nil, err
	}
	info.Payload -= protocol.Overhead
	info.Overhead += protocol.Overhead
	r := &customRules{
		hasProbe: protocol.HasProbe, cumulative: protocol.Cumulative, overhead: info.Overhead,
		expected: protocol.MinSeq, taken: map[int]fingerprint{},
	}
	m, err := newMachine[PDU](r, config, info, protocol.numbers(), guess)
	m.peer, m.goBackN = newPeerMemory(protocol.primes(config)), config.Window > 1
	return m, err
}

func (p Protocol[F]) primes(config Config) bool {
	return p.HasProbe && !config.NoPrime && config.Window == 1
}

func (p Protocol[F]) check(config Config, info stream.Info) error {
	const highest = 1<<16 - 1
	switch count := p.numbers().count; {
	case p.MinSeq < 0 || p.MaxSeq > highest || count < 2:
		return badConfig("MinSeq is %d and MaxSeq %d; the Protocol needs two numbers or more, from 0 to %d", p.MinSeq, p.MaxSeq, highest)
	case p.Overhead < 0 || p.Overhead >= info.Payload:
		return badConfig("Overhead is %d; in a frame of %d bytes it must be from 0 to %d", p.Overhead, info.Payload, info.Payload-1)
	case config.Window > count/2:
		return badConfig("Window is %d; with %d sequence numbers the most is %d", config.Window, count, count/2)
	case config.Strict || config.ReplyWait != 0:
		return badConfig("Strict is for ACE, and so is ReplyWait")
	case !p.HasProbe && (config.Prime || config.KeepAlive > 0):
		return badConfig("Prime and KeepAlive need a Protocol with HasProbe")
	case config.Window > 1 && config.Prime:
		return badConfig("Prime needs a Window of 1")
	case !p.primes(config) && config.FirstSeq == nil:
		return badConfig("set FirstSeq to a number that the device will take: without priming, which needs " +
			"HasProbe and a Window of 1, it could acknowledge the first message and drop it as a repeat")
	}
	return nil
}

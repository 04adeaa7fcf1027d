package node

import (
	"context"
	"io"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

// A way of acknowledging is an arq stage, and what a command must know to use it.
type way struct {
	// start runs the stage on a port.
	start func(ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) *arq.Conn

	// A stage that puts its own header in the payload has numbers up to seq, and takes
	// headerSize bytes for what header names.
	seq, headerSize int
	header          string
	// piece, if set, is the size of the messages that carry input too long for one.
	piece int
	// barePrimes says that a prime is an empty message like any other, which the peer's
	// application sees. Runs then carry on each other's numbers instead.
	barePrimes bool
	// numbersName, if set, stands for the peer in the name of the file that keeps those numbers.
	numbersName string

	// What to tell the user if the peer says nothing, if it talks but does not
	// acknowledge, and if none of its frames is of use.
	ifSilent, ifDeaf, ifUnusable string
}

// ways has every way of acknowledging. The way of answering without, RA-Link's, is [OpenRALink].
var ways = map[framers.Answers]way{
	framers.KENAnswers: {
		start: func(ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) *arq.Conn {
			return arq.KEN(n.plan.kenLink(openLink[ken.Frame](ctx, n, port, config)), n.plan.Config)
		},
	},
	framers.PacketAnswers: {
		start: func(ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) *arq.Conn {
			link := openLink[[]byte](ctx, n, port, config)
			if n.plan.TakesPlain {
				n.sorter = newSorter(link)
				link = n.sorter
			}
			return arq.Packets(link, n.plan.Config)
		},
		seq:        narrowest.Seq, // each packet holds a KEN-C frame
		headerSize: narrowest.Overhead, header: "the header and CRC of reliable delivery",
		ifDeaf: "With --reliable each packet holds a KEN-C frame, which the peer must acknowledge. " +
			"A device that takes plain packets needs no --reliable.",
	},
	framers.ACEAnswers: {
		start: func(ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) *arq.Conn {
			return arq.ACE(openLink[ace.Frame](ctx, n, port, config), n.plan.Config)
		},
		seq: 255, headerSize: 2, header: "the sequence and command bytes",
		piece:      126, // what the author's receiver holds; short enough for a noisy line, too
		barePrimes: true, numbersName: "ace",
		ifSilent: "ACE has two dialects, and neither answers the other: " +
			"the author's Arduino library needs -p ace-ref, and ACE's document -p ace.",
		ifUnusable: "These ACE frames have no sequence and command bytes. Use send --reliable, or monitor to see plain frames.",
	},
}

// narrowest has the limits of KEN-C with a CRC-16, which every KEN format with acknowledgements can meet.
var narrowest = kenc.Framer{Check: ken.CRC16}.Limits()

// OpenTyped speaks p on a port. F is the type of frame that p's way of answering implies.
func OpenTyped[F any](p *catalog.Protocol, port io.ReadWriter, config stream.Config) *stream.Conn[F] {
	framer, _ := catalog.Typed[F](p)
	return stream.OpenWith(port, framer, config)
}

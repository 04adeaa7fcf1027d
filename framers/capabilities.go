package framers

// Capabilities says how a format is spoken, so that a program which takes any protocol
// can ask what it does and not which it is. The zero value is a format that only
// carries payloads. Package catalog has them for each of its protocols.
type Capabilities struct {
	// Answers is how a receiver answers the frames that it gets.
	Answers Answers
	// Addressed says that frames have KEN's header, with its addresses. Their type is ken.Frame.
	Addressed bool
	// Packets says that frames are bare packets of type []byte, with any checksum or none.
	Packets bool
	// Shaped says that a payload has a shape of its own. It may be refused for being
	// too short, and a long one is never cut into several frames.
	Shaped bool
	// NoText, if set, says that frames carry numbers and no text, and how to give them.
	NoText string
	// Identity lists the keys that are worth showing beside a payload, since they say what it
	// is or whose it is. The addresses of an Addressed format go without saying.
	Identity []string
	// Clues tell its frames from chance. A format with no Odds among them is not looked for
	// in unknown bytes, unless it frames Packets.
	Clues Clues
}

// Answers is a way of answering frames. Package arq has a stage for each.
type Answers uint8

// The ways of answering.
const (
	NoAnswers     Answers = iota
	KENAnswers            // error control in KEN's header: arq.KEN
	PacketAnswers         // the same, in a header that is added to each packet: arq.Packets
	ACEAnswers            // a sequence and a command byte before the payload: arq.ACE
	ErrorAnswers          // no acknowledgements, but an error frame for damage: arq.RALink
)

// Clues say how much a frame that is found among unknown bytes speaks for its format.
type Clues struct {
	// Odds returns the chance that byte i of a frame's header is b: 1 for a sync byte,
	// and 1/256 for one that can be anything.
	Odds func(i int, b byte) float64
	// Sized says that the header gives the frame's size, so Odds has counted that.
	Sized bool
	// NeedsChecksum says that the framing alone is too common to be evidence.
	NeedsChecksum bool
	// Unmarked says that almost any bytes can start a frame, so that a decoder which
	// starts in the middle of one may never fall into step.
	Unmarked bool
	// Stricter names the formats whose frames can pass for this one's.
	Stricter []string
}

package framers

import "errors"

// Inspector says what the bytes of a frame mean, for tools that explain a capture or
// tell its protocol. A [Decoder] implements it to speak for its format. Get one from
// [NewInspector], and do not use it to decode a stream as well.
//
// A tool inspects the bytes of each [Damage]. So to have a bad frame explained, the
// decoder must keep all of it in one report: see [Fault].
type Inspector[F any] interface {
	// Inspect reads the frame at the start of data, which is not empty, into *f. Unlike
	// Decode, it also takes a frame whose checksum is wrong, and it may take one that
	// the framer's settings rule out. It returns false if no whole frame is there.
	Inspect(f *F, data []byte) (Finding, bool)
	// Label passes the spans of a frame to add, in order, so that they cover all of wire.
	// f and found are what Inspect has just given, and wire is the frame's bytes.
	Label(f *F, wire []byte, found Finding, add func(Span))
}

// Finding is a frame that is sound in all but, perhaps, its checksum. Sizes count
// bytes on the wire, escapes included.
type Finding struct {
	Size int
	// Header is the number of bytes before the payload, and Payload the number in it.
	// Only a format with [Clues] needs to set them.
	Header, Payload int
	Sum             Sum
}

// Sum is the checksum of a frame. The zero Sum is none.
type Sum struct {
	Name string // of its algorithm, if the format has a name for it
	Bits int
	// Got is the value that the frame has, and Want the one that its bytes call for.
	Got, Want uint32
	// At and Size place it in the frame, as far as [Finding].Header does the payload.
	At, Size int
	// Remark says what else is known of a wrong value.
	Remark string
}

// Span is the next bytes of a frame, with their meaning. One of no bytes is a remark
// on those before it.
type Span struct {
	Size int
	Role Role
	// Name and Meaning are for a [FieldSpan], as in "length" and "8 bytes in the frame".
	Name, Meaning string
}

// Role is what the bytes of a [Span] are for.
type Role uint8

// The roles.
const (
	FieldSpan    Role = iota // a delimiter or a field of the header
	PayloadSpan              // the payload or a piece of it, as it is on the wire
	ChecksumSpan             // the [Finding]'s Sum
)

// NewInspector returns an Inspector for a framer's frames. If the framer's decoder is
// none, it finds only frames that decode, and labels each as one span.
func NewInspector[F any](framer Framer[F]) (Inspector[F], error) {
	if framer == nil {
		return nil, errors.New("framers: the framer given to NewInspector is nil")
	}
	decoder, err := framer.NewDecoder()
	if err != nil {
		return nil, err
	}
	return inspectorOf(decoder), nil
}

func inspectorOf[F any](decoder Decoder[F]) Inspector[F] {
	if inspector, ok := decoder.(Inspector[F]); ok {
		return inspector
	}
	return wholeFrames[F]{decoder}
}

// wholeFrames inspects with a decoder that says nothing of its bytes.
type wholeFrames[F any] struct{ decoder Decoder[F] }

func (w wholeFrames[F]) Inspect(f *F, data []byte) (Finding, bool) {
	w.decoder.Reset()
	n, fault := w.decoder.Decode(f, data, true)
	return Finding{Size: n, Payload: n}, n > 0 && fault == nil
}

func (wholeFrames[F]) Label(_ *F, wire []byte, _ Finding, add func(Span)) {
	add(Span{Size: len(wire), Name: "frame"})
}

package ken

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

// Format is one of the four KEN wire formats.
type Format byte

// The formats.
const (
	A Format = 'A' // flags between delimiters
	B Format = 'B' // a length, then the elements that a config byte announces
	C Format = 'C' // a length, then a fixed header
	D Format = 'D' // a length and two addresses
)

// String returns a name such as "KEN-A".
func (f Format) String() string {
	if f < A || f > D {
		return fmt.Sprintf("format(%d)", uint8(f))
	}
	return "KEN-" + string(rune(f))
}

// Elements is a set of header elements, laid out as in KEN-A's feature byte and
// the first byte of a protocol type.
type Elements uint8

// The header elements.
const (
	ElemCheck  Elements = 1 << iota // 8n
	ElemSeq                         // 9n
	ElemFrom                        // An
	ElemTo                          // Bn
	ElemConn                        // Cn
	ElemLength                      // Dn, or the length byte of KEN-B, C and D
	ElemErrCtl                      // En
	// ElemFlag is KEN-B's flag and KEN-C's sub-frame numbers. Among KEN-A's
	// extended elements it is the custom flag.
	ElemFlag
)

// Type is a protocol type, KEN's summary of the features that an implementation
// uses, as in "KEN-A:2D-AC-20-00" or "KEN-C:AF". Types compare with == and
// [Type.Missing]. In a framer, the zero Type allows everything.
type Type struct {
	Format   Format
	Elements Elements // the elements used
	Extended Elements // KEN-A: those with extended or custom values
	Data     uint8    // KEN-A: the type's third byte, the data types
	Flags    uint8    // KEN-A: the type's fourth byte, the optional flags
}

// Bits of Type.Data and Type.Flags.
const (
	dataBinary = 0x08 << iota
	dataNibble
	dataASCII
	data12Bit
	dataCustom
)

const (
	flagNull = 1 << iota
	flagFeatureRequest
	flagFeatures
	flagSync
	flagParts
	flagPing
)

// ParseType reads a protocol type, in either case and with or without hyphens.
// It mends two misprints in the specifications: the data types F4 ("all") become
// F8, and KEN-D's 2D becomes 2C. It also takes types of KEN-C and KEN-D that are
// narrower than the specifications have, such as KEN-C:2C for a device with no
// use for sequence numbers or sub-frames.
func ParseType(s string) (Type, error) {
	fail := func(problem string) (Type, error) {
		return Type{}, fmt.Errorf("ken: protocol type %q: %s", s, problem)
	}
	name, digits, _ := strings.Cut(strings.ToUpper(strings.ReplaceAll(strings.TrimSpace(s), "-", "")), ":")
	if len(name) != 4 || name[:3] != "KEN" || name[3] < 'A' || name[3] > 'D' {
		return fail("it must start with KEN-A:, KEN-B:, KEN-C: or KEN-D:")
	}
	t := Type{Format: Format(name[3])}
	b, err := hex.DecodeString(digits)
	if t.Format != A {
		if err != nil || len(b) != 1 {
			return fail("want one byte in hex, as in " + t.Format.String() + ":2C")
		}
		t.Elements = Elements(b[0])
		if t.Format == D {
			t.Elements &^= ElemCheck
		}
		switch {
		case t.Elements&ElemLength == 0:
			return fail("bit 5, the length, must be set")
		case t.Format == D && t.Elements&^(ElemLength|ElemFrom|ElemTo) != 0:
			return fail("KEN-D has only a length and addresses (2C)")
		}
		return t, nil
	}
	if err != nil || len(b) != 4 {
		return fail("want four bytes in hex, as in KEN-A:2D-AC-20-00")
	}
	t.Elements, t.Extended, t.Data, t.Flags = Elements(b[0]), Elements(b[1]), b[2], b[3]
	if t.Data == 0xF4 {
		t.Data = 0xF8
	}
	switch {
	case t.Elements&ElemFlag != 0 || t.Data&0x07 != 0 || t.Flags&0xC0 != 0:
		return fail("a reserved bit is set")
	case t.Extended&^ElemFlag&^t.Elements != 0:
		return fail("an element is extended but not used")
	}
	return t, nil
}

// String returns the type as the specifications write it, or "" for the zero Type.
func (t Type) String() string {
	switch t.Format {
	case 0:
		return ""
	case A:
		return fmt.Sprintf("KEN-A:%02X-%02X-%02X-%02X", uint8(t.Elements), uint8(t.Extended), t.Data, t.Flags)
	}
	return fmt.Sprintf("%s:%02X", t.Format, uint8(t.Elements))
}

// TypeOf returns the smallest type that allows all the frames, among those that
// the format's specification has. KEN-D has only one. Every KEN-C type has the
// length, sequence numbers and sub-frames.
//
// KEN-C's other elements are on the wire in any case, so one counts as used when
// it differs from its resting value: no checksum, idle or unsupported, and an
// address of 0 or both addresses 1.
func TypeOf(format Format, frames ...Frame) Type {
	t := Type{Format: format}
	switch format {
	case B:
		t.Elements = ElemLength
	case C:
		t.Elements = ElemLength | ElemSeq | ElemFlag
	case D:
		return Type{Format: D, Elements: ElemLength | ElemFrom | ElemTo}
	}
	for i := range frames {
		t = t.With(frames[i])
	}
	return t
}

func bit[T ~uint8](set bool, b T) T {
	if set {
		return b
	}
	return 0
}

// With returns t widened to allow f, and to call for f's extended forms.
func (t Type) With(f Frame) Type {
	t = t.allowing(&f)
	if t.Format == A {
		t.Extended |= f.Extended & t.Elements & (ElemSeq | ElemFrom | ElemTo | ElemLength)
	}
	return t
}

// allowing returns t widened to allow f's values, whatever their form.
func (t Type) allowing(f *Frame) Type {
	if t.Format == C || t.Format == D {
		addressed := f.From != 1 || f.To != 1
		t.Elements |= bit(f.Check > NoCheck, ElemCheck) | bit(f.Seq > 1, ElemSeq) |
			bit(addressed && f.From > 0, ElemFrom) | bit(addressed && f.To > 0, ElemTo) |
			bit(f.Conn > ConnIdle, ElemConn) | bit(f.ErrCtl > ErrCtlIdle, ElemErrCtl) | bit(f.Parts > 1, ElemFlag)
		return t
	}
	t.Elements |= bit(f.Check != 0, ElemCheck) | bit(f.Seq != 0, ElemSeq) | bit(f.From != 0, ElemFrom) |
		bit(f.To != 0, ElemTo) | bit(f.Conn != 0, ElemConn) | bit(f.ErrCtl != 0, ElemErrCtl)
	if t.Format != A {
		t.Elements |= bit(f.Null || f.Ping || f.Pong || f.Part != 0, ElemFlag)
		return t
	}
	counted := f.HasLength || f.Data == Binary
	t.Elements |= bit(counted, ElemLength)
	t.Extended |= bit(f.Check >= custom, ElemCheck) | bit(f.Seq > 14, ElemSeq) | bit(f.From > 14, ElemFrom) |
		bit(f.To > 14, ElemTo) | bit(f.Conn >= custom, ElemConn) | bit(counted && len(f.Payload) > 14, ElemLength) |
		bit(f.ErrCtl >= custom, ElemErrCtl) | bit(f.Flag != 0, ElemFlag)
	t.Data |= bit[uint8](f.Data == Binary, dataBinary) | bit[uint8](f.Data == Nibble, dataNibble) |
		bit[uint8](f.Data == ASCII || f.Data == 0 && len(f.Payload) > 0, dataASCII) |
		bit[uint8](f.Data == TwelveBit, data12Bit) | bit[uint8](f.Data == CustomData, dataCustom)
	t.Flags |= bit[uint8](f.Null, flagNull) | bit[uint8](f.FeatureRequest, flagFeatureRequest) |
		bit[uint8](f.Features != 0, flagFeatures) | bit[uint8](f.Part != 0, flagParts) | bit[uint8](f.Ping || f.Pong, flagPing) |
		bit[uint8](f.Sync != 0, flagSync)
	return t
}

// Allows reports whether f uses only what t has. It judges values and not their
// form: address 3 needs no extended element, even if it came as AF 03.
func (t Type) Allows(f Frame) bool { return t.Format == 0 || t.allowing(&f) == t }

// Missing names what u uses and t lacks. It is empty if t can take all that u
// sends.
func (t Type) Missing(u Type) []string {
	if t.Format == 0 {
		return nil
	}
	if t.Format != u.Format {
		return []string{"the format " + u.Format.String()}
	}
	flag := "flags"
	if t.Format == C {
		flag = "sub-frames"
	}
	return slices.Concat(
		namesOfBits(u.Elements&^t.Elements, "checksum", "sequence number", "from address", "to address",
			"connection control", "data length", "error control", flag),
		namesOfBits(u.Extended&^t.Extended, "custom checksum", "extended sequence number", "extended from address",
			"extended to address", "custom connection control", "extended data length", "custom error control", "custom flag"),
		namesOfBits((u.Data&^t.Data)/dataBinary, "binary data", "nibble data", "ASCII data", "12-bit data", "custom data"),
		namesOfBits(u.Flags&^t.Flags, "null", "feature request", "feature list", "sync", "sub-frames", "ping and pong"))
}

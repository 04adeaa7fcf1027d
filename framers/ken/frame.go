// Package ken holds what Ken McCaughey's four KEN formats share: the one [Frame]
// type and its codes, protocol types, KEN-A's data encodings, and sub-frames.
// The wire formats are in packages kena, kenb, kenc and kend.
package ken

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Frame is a frame of any KEN format. A field left at its zero value is absent:
//
//	ken.Frame{From: 1, To: 5, ErrCtl: ken.Request, Payload: []byte("hi")}
//
// A format with a fixed header writes its default for an absent field, and every
// format refuses a field that it cannot carry.
type Frame struct {
	Payload []byte

	Seq  Num // sequence number
	From Num // sender's address; [Zero] if it has none yet
	To   Num // receiver's address, or [Broadcast]

	Features Num // KEN-A: the sender's [Elements] (F2)
	Flag     Num // KEN-A: the application's own flag (FF)

	Check  Check  // checksum type; a framer's own Check overrides it
	Conn   Conn   // connection control
	ErrCtl ErrCtl // error control

	Part  uint8 // sub-frame number, from 1
	Parts uint8 // number of sub-frames; in KEN-A, 0 beside a Part means unknown

	Null bool // padding, for the receiver to ignore (F0)
	Ping bool // asks for a pong (F5)
	Pong bool // answers a ping (FA)

	// Data is KEN-A's data type. Without one the payload must be 7-bit. The
	// other formats carry any bytes, and take [ASCII] and [Binary] as absent.
	Data           DataType
	HasLength      bool // KEN-A: the payload's length is declared (Dn); implied by binary data
	FeatureRequest bool // KEN-A: asks for the peer's Features (F1)
	HeaderCheck    bool // KEN-A: the checksum covers the header alone
}

// String prints the fields that are present, then the payload.
func (f Frame) String() string {
	var b strings.Builder
	add := func(present bool, text string) {
		if present {
			b.WriteString(text)
			b.WriteByte(' ')
		}
	}
	add(f.From != 0, "from="+f.From.String())
	add(f.To != 0, "to="+f.To.String())
	add(f.Seq != 0, "seq="+f.Seq.String())
	add(f.Conn != 0, "conn="+f.Conn.String())
	add(f.ErrCtl != 0, "errctl="+f.ErrCtl.String())
	add(f.Part != 0 && f.Parts != 0, fmt.Sprintf("part=%d/%d", f.Part, f.Parts))
	add(f.Part != 0 && f.Parts == 0, fmt.Sprintf("part=%d/?", f.Part))
	add(f.Null, "null")
	add(f.Ping, "ping")
	add(f.Pong, "pong")
	add(f.FeatureRequest, "feature-request")
	add(f.Features != 0, fmt.Sprintf("features=%#02x", f.Features.Int()))
	add(f.Flag != 0, "flag="+f.Flag.String())
	add(f.Check != 0, "check="+f.Check.String())
	add(f.HeaderCheck, "header-check")
	add(f.HasLength, "length="+strconv.Itoa(len(f.Payload)))
	add(f.Data != 0, "data="+f.Data.String())
	b.WriteString(wire.Show(f.Payload))
	return b.String()
}

// Num is a header number that may be absent. A positive constant stands for
// itself, and 0 means absent; the number 0 on the wire is [Zero]. Convert
// variables with [N] and [Num.Int], not with a cast.
type Num int16

const (
	// Zero is the number 0, present on the wire.
	Zero Num = math.MinInt16
	// Broadcast is the To address of a frame for every node.
	Broadcast = Zero
)

// N returns v as a number that is present. A value out of range stays out of
// range, for the encoder to refuse.
func N(v int) Num {
	if v == 0 {
		return Zero
	}
	return Num(max(min(v, math.MaxInt16), -math.MaxInt16))
}

// Present reports whether the number is on the wire.
func (n Num) Present() bool { return n != 0 }

// Int returns the number, or 0 if it is absent.
func (n Num) Int() int {
	if n == Zero {
		return 0
	}
	return int(n)
}

// String returns the number in decimal, or "absent".
func (n Num) String() string {
	if n == 0 {
		return "absent"
	}
	return strconv.Itoa(n.Int())
}

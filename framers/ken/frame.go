// Package ken holds what Ken McCaughey's four KEN formats share: the one [Frame]
// type and its codes, protocol types, KEN-A's data encodings, and sub-frames.
// The wire formats are in packages kena, kenb, kenc and kend.
package ken

import (
	"fmt"
	"math"
	"strconv"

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
	b := make([]byte, 0, 128)
	add := func(key, value string) { b = append(append(append(b, key...), value...), ' ') }
	number := func(key string, n Num) {
		if n != 0 {
			add(key, n.String())
		}
	}
	named := func(key, name string) {
		if name != "" {
			add(key, name)
		}
	}
	flag := func(key string, set bool) {
		if set {
			add(key, "")
		}
	}
	number("from=", f.From)
	number("to=", f.To)
	number("seq=", f.Seq)
	named("conn=", f.Conn.String())
	named("errctl=", f.ErrCtl.String())
	if f.Part != 0 {
		total := "?"
		if f.Parts != 0 {
			total = strconv.Itoa(int(f.Parts))
		}
		add("part="+strconv.Itoa(int(f.Part))+"/", total)
	}
	flag("null", f.Null)
	flag("ping", f.Ping)
	flag("pong", f.Pong)
	flag("feature-request", f.FeatureRequest)
	if f.Features != 0 {
		add("features=", fmt.Sprintf("%#02x", f.Features.Int()))
	}
	number("flag=", f.Flag)
	named("check=", f.Check.String())
	flag("header-check", f.HeaderCheck)
	if f.HasLength {
		add("length=", strconv.Itoa(len(f.Payload)))
	}
	named("data=", f.Data.String())
	return string(b) + wire.Show(f.Payload)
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

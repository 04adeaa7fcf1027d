package ken

import (
	"fmt"
	"math"
	"strconv"
)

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

// MarshalJSON returns the number, or null if it is absent.
func (n Num) MarshalJSON() ([]byte, error) {
	if n == 0 {
		return []byte("null"), nil
	}
	return []byte(n.String()), nil
}

// UnmarshalJSON reads what MarshalJSON writes.
func (n *Num) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		*n = 0
		return nil
	}
	v, err := strconv.ParseInt(string(text), 10, 16)
	if err != nil || v == math.MinInt16 {
		return fmt.Errorf("ken: %s is not a header number or null", text)
	}
	*n = N(int(v))
	return nil
}

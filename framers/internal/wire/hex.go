package wire

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

var errOddHex = errors.New("a byte needs two hex digits, as in 0a")

// HexDecoder reads hex that arrives in pieces, in the forms that catalog.HexDecoder lists.
type HexDecoder struct {
	last byte // a digit or backslash that waits for the next character; 0 if none
}

// Append decodes text onto dst.
func (d *HexDecoder) Append(dst, text []byte) ([]byte, error) {
	for _, c := range text {
		switch {
		case (c == 'x' || c == 'X') && (d.last == '0' || d.last == '\\'):
			d.last = 0
		case d.last == '\\':
			return dst, errors.New("a backslash is not a hex digit")
		case d.last == 0 && (c == '\\' || nibble(c) >= 0):
			d.last = c
		case nibble(c) >= 0:
			dst, d.last = append(dst, byte(nibble(d.last)<<4|nibble(c))), 0
		case strings.IndexByte(" \t\r\n,:-", c) < 0:
			return dst, fmt.Errorf("%q is not a hex digit", []byte{c})
		case d.last != 0:
			return dst, errOddHex
		}
	}
	return dst, nil
}

// End checks that the text so far does not stop inside a byte.
func (d *HexDecoder) End() error {
	if d.last != 0 {
		return errOddHex
	}
	return nil
}

func nibble(c byte) int {
	if c >= 'A' && c <= 'F' {
		c += 'a' - 'A'
	}
	return strings.IndexByte("0123456789abcdef", c)
}

// ParseHex reads all of text as a [HexDecoder] does.
func ParseHex(text string) ([]byte, error) {
	if p, err := hex.DecodeString(text); err == nil {
		return p, nil // digits alone, as in every record that a program wrote
	}
	var d HexDecoder
	p, err := d.Append(nil, []byte(text))
	if err != nil {
		return nil, err
	}
	return p, d.End()
}

// AdviseHex tells what to write in place of text that should have been bytes. A
// comma or a line end is such a text: in hex they only stand between bytes.
func AdviseHex(text string) string {
	const advice, longestShown = "bytes are pairs of hex digits, as in 0D 0A", 16
	if text == "" || len(text) > longestShown {
		return advice
	}
	return fmt.Sprintf("%s; if you mean this text, write % X", advice, text)
}

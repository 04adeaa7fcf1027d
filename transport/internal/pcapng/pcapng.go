// Package pcapng writes and reads the file format of recordings, which
// docs/captures.md describes.
package pcapng

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	version  = 1
	linkType = 147 // LINKTYPE_USER0
	// maxPacket is the most data in one packet, which is what Wireshark takes.
	maxPacket = 256 << 10

	versionKey = "framewire-recording"
	endMark    = "end"
	heldMark   = "held"
)

// pcapng's block types, option codes and packet flags.
const (
	sectionBlock   = 0x0A0D0D0A
	interfaceBlock = 1
	obsoleteBlock  = 2
	simpleBlock    = 3
	packetBlock    = 6
	byteOrderMagic = 0x1A2B3C4D

	endOfOptions      = 0
	commentOption     = 1
	nameOption        = 2 // of an interface
	flagsOption       = 2 // of a packet
	applicationOption = 4
	resolutionOption  = 9
	offsetOption      = 14

	inbound  = 1
	outbound = 2
)

// ErrCut matches the error that follows the last whole packet of a recording
// that stops in the middle of a block, as after a crash.
var ErrCut = errors.New("the recording is cut off")

// Direction is the way that bytes went, seen from the recording host.
type Direction uint8

// The directions. Each is also the number of its interface in the file.
const (
	RX Direction = iota
	TX
)

// String returns "rx" or "tx".
func (d Direction) String() string {
	if d == TX {
		return "tx"
	}
	return "rx"
}

// Info describes the recorded line.
type Info struct {
	// IdleGap is the silence that ended a partial frame on the live link;
	// negative if none did. Zero stands for the default: 50 ms and four byte
	// times where ByteRate is known, and 250 ms elsewhere.
	IdleGap time.Duration
	// ByteRate is the line's speed in bytes a second, or 0 if it has none.
	ByteRate float64
	// Datagram reports that the line carried datagrams.
	Datagram bool
}

// A Packet is what one read or write moved.
type Packet struct {
	Direction Direction
	Time      time.Time
	// Data may be empty where End is set.
	Data []byte
	// End reports that no frame continues past Data: a datagram ended or the
	// connection was lost.
	End bool
	// Held reports that the time since the direction's last packet was the
	// host's delay and not silence on the line.
	Held bool
}

// withDefaults fixes the idle gap, so that a file keeps the gap that it was
// made with whatever later versions choose.
func (i Info) withDefaults() Info {
	if !(i.ByteRate >= 1) || math.IsInf(i.ByteRate, 0) {
		i.ByteRate = 0
	}
	switch {
	case i.IdleGap != 0:
	case i.ByteRate > 0:
		i.IdleGap = 50*time.Millisecond + time.Duration(4*float64(time.Second)/i.ByteRate)
	default:
		i.IdleGap = 250 * time.Millisecond
	}
	return i
}

// comment is the form of i that each interface carries. Tools that save a file
// again keep an interface's comment, but may replace the section's.
func (i Info) comment() string {
	return fmt.Sprintf("%s=%d idle-gap-ns=%d byte-rate=%g datagram=%t", versionKey, version, i.IdleGap, i.ByteRate, i.Datagram)
}

// parseInfo reads an interface's comment. It ignores keys that it does not
// know, so that the format can grow within a version.
func parseInfo(comment string) (Info, error) {
	var i Info
	for field := range strings.FieldsSeq(comment) {
		var err error
		switch key, value, _ := strings.Cut(field, "="); key {
		case versionKey:
			if value != strconv.Itoa(version) {
				return i, fmt.Errorf("the recording has format version %.20q and this framewire reads version %d: use a newer one", value, version)
			}
		case "idle-gap-ns":
			var ns int64
			ns, err = strconv.ParseInt(value, 10, 64)
			i.IdleGap = time.Duration(ns)
		case "byte-rate":
			i.ByteRate, err = strconv.ParseFloat(value, 64)
		case "datagram":
			i.Datagram, err = strconv.ParseBool(value)
		}
		if err != nil {
			return i, fmt.Errorf("the recording has a bad setting %.40q", field)
		}
	}
	return i.withDefaults(), nil
}

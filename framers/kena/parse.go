package kena

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

var (
	repeated     = kenwire.Malformed("a header element is repeated")
	checkLate    = kenwire.Malformed("the checksum type is not the first element")
	unknownCheck = kenwire.Malformed("the custom checksum type has no algorithm in this framer")
	badValue     = kenwire.Malformed("the value after a flag or element has its top bit set")
	pingAndPong  = kenwire.Malformed("ping and pong in one frame")
	syncInside   = kenwire.Malformed("a sync byte inside a frame")
	afterData    = kenwire.Malformed("a flag or header element after the data")
	noCheckType  = kenwire.Malformed("a checksum without a checksum type")
	noChecksum   = &framers.Fault{Kind: framers.Checksum, Detail: "the declared checksum is missing"}
	onlyHeader   = &framers.Fault{Kind: framers.Checksum, Detail: "the checksum covers only the header"}
	noLength     = &framers.Fault{Kind: framers.Length, Detail: "binary data without a length"}
	wrongLength  = &framers.Fault{Kind: framers.Length, Detail: "the declared length differs from the data"}
)

// unexpected returns the fault for byte b, where it has no place.
func unexpected(b byte, otherwise *framers.Fault) *framers.Fault {
	switch b {
	case flagBOF:
		return restarted
	case flagSync:
		return syncInside
	}
	return otherwise
}

// parse reads the frame whose start flag is data[0]. It and the functions below
// return the index after what they read, or 0 with a fault, or 0 alone if they
// need more bytes. A frame whose only fault is its checksum has its size too.
func (d *decoder) parse(f *ken.Frame, data []byte) (int, *framers.Fault) {
	*f = ken.Frame{}
	i, length, fault := d.readHeader(f, data)
	if i == 0 {
		return 0, fault
	}
	sum := d.sums.Standard[f.Check&15]
	if f.Check >= kenwire.Custom {
		if d.sums.Required != 0 && f.Check != d.sums.Required {
			return 0, kenwire.WrongCheck
		}
		sum = d.sums.Custom[f.Check]
		if sum.Nibbles == 0 {
			return 0, unknownCheck
		}
	} else if !kenwire.Has(d.sums.Accepted, uint8(f.Check)) {
		return 0, unexpected(data[i], d.sums.Refusal(uint8(f.Check)))
	}

	var value uint16
	covered := 0 // the index after FC
	if data[i] == flagCheck {
		covered = i + 1
		i, value, fault = readCheck(data, covered, sum.Nibbles)
		if i == 0 {
			return 0, fault
		}
		f.HeaderCheck = data[i] != flagEOF
	}
	i, fault = d.readData(f, data, i, length)
	if i == 0 {
		return 0, fault
	}
	if data[i] == flagCheck && covered == 0 {
		covered = i + 1
		i, value, fault = readCheck(data, covered, sum.Nibbles)
		if i == 0 {
			return 0, fault
		}
	}
	d.covered = covered

	switch {
	case data[i] < 0x80 && f.HasLength:
		return 0, wrongLength
	case data[i] != flagEOF:
		return 0, unexpected(data[i], afterData)
	case covered == 0 && sum.Nibbles > 0:
		return 0, noChecksum
	case f.HasLength && len(f.Payload) != length:
		return 0, wrongLength
	case covered > 0 && sum.Checksum(data[1:covered]) != value:
		return i + 1, kenwire.BadChecksum
	case f.HeaderCheck && !d.headerCheck:
		return 0, onlyHeader
	case d.typ.Format != 0 && !d.typ.Allows(*f):
		return 0, kenwire.OutsideType
	}
	return i + 1, nil
}

// readHeader stops at the first byte that is not part of the header.
func (d *decoder) readHeader(f *ken.Frame, data []byte) (i, length int, fault *framers.Fault) {
	var seen uint8
	for i = 1; i < len(data); i++ {
		b := data[i]
		if b < 0x80 {
			return i, length, nil
		}
		if b >= 0xF0 {
			if kenwire.Has(endsHeader, b) {
				return i, length, nil
			}
			i, fault = readFlag(f, data, i)
			if i == 0 {
				return 0, 0, fault
			}
			continue
		}
		element := b >> 4 & 7
		switch {
		case seen>>element&1 != 0:
			return 0, 0, repeated
		case element == 0 && i != 1:
			return 0, 0, checkLate
		}
		seen |= 1 << element
		v, base := b&15, uint8(kenwire.Standard)
		if v == extended {
			if i++; i >= len(data) {
				break
			}
			v, base = data[i], kenwire.Custom
			if v >= 0x80 {
				return 0, 0, unexpected(v, badValue)
			}
			if v <= maxShort {
				f.Extended |= d.writtenShort & (1 << element)
			}
		}
		switch element {
		case 0:
			f.Check = ken.Check(base | v)
		case 1:
			f.Seq = kenwire.Num(v)
		case 2:
			f.From = kenwire.Num(v)
		case 3:
			f.To = kenwire.Num(v)
		case 4:
			f.Conn = ken.Conn(base | v)
			if !kenwire.Has(kenwire.Conns|1<<extended, b) {
				return 0, 0, kenwire.ReservedConn
			}
		case 5:
			f.HasLength, length = true, int(v)
		case 6:
			f.ErrCtl = ken.ErrCtl(base | v)
			if !kenwire.Has(kenwire.ErrCtls|1<<extended, b) {
				return 0, 0, kenwire.ReservedErrCtl
			}
		}
	}
	return 0, 0, nil
}

// Sets of flags, by low nibble.
const (
	dataTypes  = 1<<(ken.ASCII&15) | 1<<(ken.Nibble&15) | 1<<(ken.TwelveBit&15) | 1<<(ken.CustomData&15) | uint32(1)<<(ken.Binary&15)
	endsHeader = dataTypes | 1<<(flagCheck&15) | 1<<(flagEOF&15)
)

// readFlag reads the header flag at i, and returns the index of its last byte.
func readFlag(f *ken.Frame, data []byte, i int) (int, *framers.Fault) {
	flag, values, again := data[i], 0, false
	switch flag {
	case kenwire.FlagNull:
		f.Null = true
	case flagFeatureRequest:
		again, f.FeatureRequest = f.FeatureRequest, true
	case kenwire.FlagPing:
		again, f.Ping = f.Ping, true
	case kenwire.FlagPong:
		again, f.Pong = f.Pong, true
	case flagFeatures:
		again, values = f.Features != 0, 1
	case flagCustom:
		again, values = f.Flag != 0, 1
	case kenwire.FlagParts:
		again, values = f.Part != 0, 2
	default:
		return 0, unexpected(flag, afterData)
	}
	switch {
	case again:
		return 0, repeated
	case f.Ping && f.Pong:
		return 0, pingAndPong
	}
	for range values {
		if i++; i >= len(data) {
			return 0, nil
		}
		if data[i] >= 0x80 {
			return 0, unexpected(data[i], badValue)
		}
	}
	switch flag {
	case flagFeatures:
		f.Features = kenwire.Num(data[i])
	case flagCustom:
		f.Flag = kenwire.Num(data[i])
	case kenwire.FlagParts:
		f.Part, f.Parts = data[i-1], data[i]
		if f.Part == 0 || f.Parts != 0 && f.Part > f.Parts {
			return 0, kenwire.BadPart
		}
	}
	return i, nil
}

// readData reads the data type, if any, and the payload. One more byte must follow.
func (d *decoder) readData(f *ken.Frame, data []byte, i, length int) (int, *framers.Fault) {
	if b := data[i]; b >= 0xF0 && kenwire.Has(dataTypes, b) {
		f.Data = ken.DataType(b)
		i++
	}
	end := i + length
	switch {
	case f.Data == ken.Binary && !f.HasLength:
		return 0, noLength
	case f.Data == ken.Binary || f.Data == ken.CustomData && f.HasLength:
	default:
		from := max(i, d.searched)
		end = from + wire.SevenBit(data[from:])
		d.searched = end
	}
	if end >= len(data) {
		return 0, nil
	}
	f.Payload = data[i:end:end]
	return end, nil
}

// readCheck reads the nibbles at i. One more byte must follow.
func readCheck(data []byte, i, nibbles int) (int, uint16, *framers.Fault) {
	if nibbles == 0 {
		return 0, 0, noCheckType
	}
	var v uint16
	for ; i < len(data); i++ {
		if nibbles--; nibbles < 0 {
			return i, v, nil
		}
		if int(data[i]>>4) != nibbles {
			return 0, 0, unexpected(data[i], kenwire.BadCountdown)
		}
		v = v<<4 | uint16(data[i]&15)
	}
	return 0, 0, nil
}

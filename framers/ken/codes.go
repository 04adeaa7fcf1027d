package ken

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/checksums"
)

// A Check, Conn or ErrCtl is 0 when absent, standard plus its nibble, or custom
// plus its 7-bit code. Package kenwire relies on this layout.
const (
	standard = 0x10
	custom   = 0x80
	invalid  = 0x7F
)

// Check is a checksum type. The zero value is absent.
type Check uint8

// The checksum types.
const (
	NoCheck    Check = standard + 0x0 // the frame says that it has no checksum
	Sum8       Check = standard + 0x1 // sum modulo 256
	Sum16      Check = standard + 0x2 // sum modulo 65,536
	Fletcher16 Check = standard + 0x3 // Fletcher's check bytes
	CRC8       Check = standard + 0x8 // polynomial 2F
	CRC12      Check = standard + 0x9 // polynomial 1E7
	CRC16      Check = standard + 0xA // "6sub8", polynomial 011B: the best choice for most links
	CRC16M17   Check = standard + 0xB // polynomial 5935, initial value FFFF
)

// Conn is a connection control code. The zero value is absent.
type Conn uint8

// The connection control codes.
const (
	ConnUnsupported Conn = standard + 0x0 // the sender has no connection control
	ConnIdle        Conn = standard + 0x1 // connection control is not in use
	Ask             Conn = standard + 0xA // asks to connect
	Break           Conn = standard + 0xB // asks to disconnect
	Connected       Conn = standard + 0xC // the sender is connected
	Disconnected    Conn = standard + 0xD // the sender is disconnected
	Rejected        Conn = standard + 0xE // refuses to connect, or disagrees about the state
)

// ErrCtl is an error control code. The zero value is absent.
type ErrCtl uint8

// The error control codes.
const (
	ErrCtlUnsupported ErrCtl = standard + 0x0 // the sender has no error control
	ErrCtlIdle        ErrCtl = standard + 0x1 // no reply is wanted
	Request           ErrCtl = standard + 0x5 // asks for an Ack or a Nack
	Ack               ErrCtl = standard + 0xA // the frame arrived
	ChecksumError     ErrCtl = standard + 0xC // the frame arrived with a bad checksum
	Discontinue       ErrCtl = standard + 0xD // stop error control
	Nack              ErrCtl = standard + 0xE // the frame was not accepted
)

// DataType is the flag before a KEN-A payload. The zero value is absent, which
// means ASCII.
type DataType uint8

// The data types. Each has the value of its flag.
const (
	ASCII      DataType = 0xFD // 7-bit bytes
	Nibble     DataType = 0xF4 // see [AppendNibbles]
	TwelveBit  DataType = 0xF6 // see [Append12Bit]
	CustomData DataType = 0xF7 // the application's own: 8-bit if a length is declared
	Binary     DataType = 0xF8 // any bytes, 127 at most
)

// names lists a code's standard values.
type names [16]string

var (
	checkNames  = names{"none", "sum8", "sum16", "fletcher16", 8: "crc8", "crc12", "crc16-6sub8", "crc16-m17"}
	connNames   = names{"unsupported", "idle", 0xA: "ask", "break", "connected", "disconnected", "rejected"}
	errCtlNames = names{"unsupported", "idle", 5: "request", 0xA: "ack", 0xC: "checksum-error", "discontinue", "nack"}
	dataNames   = names{4: "nibble", 6: "12bit", "custom", "binary", 0xD: "ascii"}

	checksummers = [16]checksums.Checksummer{
		1: checksums.Sum8, checksums.Sum16, checksums.Fletcher16,
		8: checksums.CRC8, checksums.CRC12, checksums.CRC16, checksums.CRC16M17,
	}
)

func (n *names) format(v, base uint8) string {
	switch {
	case v == 0:
		return ""
	case v&0xF0 == base && n[v&15] != "":
		return n[v&15]
	case v >= custom && base == standard:
		return "custom:" + strconv.Itoa(int(v-custom))
	}
	return fmt.Sprintf("invalid(%#02x)", v)
}

func parseCode[C ~uint8](c *C, text []byte, n *names, base uint8, what string) error {
	name := strings.ToLower(string(text))
	if name == "" {
		*c = 0
		return nil
	}
	if i := slices.Index(n[:], name); i >= 0 {
		*c = C(base + uint8(i))
		return nil
	}
	valid := slices.DeleteFunc(slices.Clone(n[:]), func(known string) bool { return known == "" })
	if base == standard {
		valid = append(valid, "custom:N (0 to 127)")
		if digits, ok := strings.CutPrefix(name, "custom:"); ok {
			if code, err := strconv.ParseUint(digits, 10, 7); err == nil {
				*c = C(custom + code)
				return nil
			}
		}
	}
	return fmt.Errorf("ken: unknown %s %q; use one of %s", what, text, strings.Join(valid, ", "))
}

func customCode(code int) uint8 {
	if code < 0 || code > 127 {
		return invalid
	}
	return custom + uint8(code)
}

// CustomCheck returns KEN-A's custom checksum type with a code from 0 to 127.
func CustomCheck(code int) Check { return Check(customCode(code)) }

// CustomConn returns KEN-A's custom connection code, from 0 to 127.
func CustomConn(code int) Conn { return Conn(customCode(code)) }

// CustomErrCtl returns KEN-A's custom error control code, from 0 to 127.
func CustomErrCtl(code int) ErrCtl { return ErrCtl(customCode(code)) }

// Custom returns the code that was given to [CustomCheck], if c is custom.
func (c Check) Custom() (code int, ok bool) { return int(c &^ custom), c >= custom }

// Custom returns the code that was given to [CustomConn], if c is custom.
func (c Conn) Custom() (code int, ok bool) { return int(c &^ custom), c >= custom }

// Custom returns the code that was given to [CustomErrCtl], if c is custom.
func (c ErrCtl) Custom() (code int, ok bool) { return int(c &^ custom), c >= custom }

// Checksummer returns the algorithm that KEN defines for c, or nil if there is
// none.
func (c Check) Checksummer() checksums.Checksummer {
	if c&0xF0 != standard {
		return nil
	}
	return checksummers[c&15]
}

// String returns a name such as "crc16-6sub8" or "custom:3", or "" if absent.
func (c Check) String() string { return checkNames.format(uint8(c), standard) }

// String returns a name such as "ask" or "custom:3", or "" if absent.
func (c Conn) String() string { return connNames.format(uint8(c), standard) }

// String returns a name such as "ack" or "custom:3", or "" if absent.
func (c ErrCtl) String() string { return errCtlNames.format(uint8(c), standard) }

// String returns a name such as "binary", or "" if absent.
func (d DataType) String() string { return dataNames.format(uint8(d), 0xF0) }

// MarshalText returns the name that String does.
func (c Check) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// MarshalText returns the name that String does.
func (c Conn) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// MarshalText returns the name that String does.
func (c ErrCtl) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// MarshalText returns the name that String does.
func (d DataType) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads a name in either case. It also takes "crc16" for [CRC16],
// and "crc16-m16", as the specifications sometimes call [CRC16M17].
func (c *Check) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "crc16":
		*c = CRC16
	case "crc16-m16":
		*c = CRC16M17
	default:
		return parseCode(c, text, &checkNames, standard, "checksum")
	}
	return nil
}

// UnmarshalText reads a name in either case.
func (c *Conn) UnmarshalText(text []byte) error {
	return parseCode(c, text, &connNames, standard, "connection code")
}

// UnmarshalText reads a name in either case.
func (c *ErrCtl) UnmarshalText(text []byte) error {
	return parseCode(c, text, &errCtlNames, standard, "error control code")
}

// UnmarshalText reads a name in either case.
func (d *DataType) UnmarshalText(text []byte) error {
	return parseCode(d, text, &dataNames, 0xF0, "data type")
}

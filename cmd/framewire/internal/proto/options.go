package proto

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/framers/catalog"
)

// Options choose a protocol, in the words of the command line.
type Options struct {
	Name        string // a protocol, a KEN protocol type or a description's file
	Check       string
	Variant     string
	HeaderCheck bool
	MaxSize     int
	Extended    string
	Sync        uint8
	Delimiter   string
	ACCM        string
}

// Register adds -p and the flags that configure a protocol.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.Name, "proto", "p", "", "`protocol`: "+AllNames()+", a KEN protocol type such as KEN-C:AF, or a description's FILE.yaml")
	flags.StringVar(&o.Check, "check", "", "write and require this `checksum`: none, sum8, sum16, fletcher16, crc8, crc12, crc16-6sub8, crc16-m17; "+
		"on lines, slip, cobs and hdlc also xor8 and any catalogued CRC, such as crc-16/modbus or crc-32")
	flags.StringVar(&o.Variant, "variant", "", "`list` of ways in which the device's checksum departs from the specification: reflected, plain, swapped, skip-length")
	flags.BoolVar(&o.HeaderCheck, "header-check", false, "write and accept KEN-A checksums that cover the header alone")
	flags.IntVar(&o.MaxSize, "max-size", 0, "most `bytes` in a KEN frame, or in the payload of ACE or a packet (default 4096; 127 for KEN-B, C and D; 128 for ace-ref)")
	flags.StringVar(&o.Extended, "extended", "", "`list` of KEN-A elements to write in their two-byte form: seq, from, to, length")
	flags.Uint8Var(&o.Sync, "sync", 0, "`number` of sync bytes (F3) to write before each KEN-A frame")
	flags.StringVar(&o.Delimiter, "delimiter", "", "`bytes` that end a line: lf, cr, crlf, nul, hex such as 0d0a, or other text (default: LF, with a CR before it dropped)")
	flags.StringVar(&o.ACCM, "accm", "", "HDLC's `map` of control characters to escape, in hex: ffffffff for all, a0000 for XON and XOFF")
}

// Protocol checks the options and returns what they choose.
func (o Options) Protocol() (*catalog.Protocol, error) {
	const tryDetect = "framewire detect tells which a capture is, and -p FILE.yaml describes another"
	if o.Name == "" {
		return nil, fmt.Errorf("name the protocol with -p: use %s or a KEN protocol type such as KEN-C:AF; %s", AllNames(), tryDetect)
	}
	options := catalog.Options{Check: o.Check, HeaderCheck: o.HeaderCheck, MaxSize: o.MaxSize, Sync: o.Sync, FlagNames: true}
	if err := options.Extended.UnmarshalText([]byte(o.Extended)); err != nil {
		return nil, fmt.Errorf("--extended: %q is not a list of seq, from, to and length", o.Extended)
	}
	var delimiterErr, accmErr error
	options.Delimiter, delimiterErr = parseDelimiter(o.Delimiter)
	options.ACCM, accmErr = parseACCM(o.ACCM)
	if err := errors.Join(delimiterErr, accmErr); err != nil {
		return nil, err
	}
	variantErr := options.Variant.UnmarshalText([]byte(o.Variant))
	p, err := open(o.Name, options)
	switch {
	case errors.Is(err, catalog.ErrUnknownProtocol):
		return nil, fmt.Errorf("%w; %s", err, tryDetect)
	case err == nil && variantErr != nil:
		return nil, fmt.Errorf("--variant: %w", variantErr)
	}
	return p, err
}

var delimiterNames = map[string]string{"lf": "\n", "cr": "\r", "crlf": "\r\n", "nul": "\x00"}

// parseDelimiter reads --delimiter: a name, pairs of hex digits, or text with
// backslash escapes.
func parseDelimiter(text string) (string, error) {
	lower := strings.ToLower(text)
	if named, ok := delimiterNames[lower]; ok {
		return named, nil
	}
	digits := strings.NewReplacer("0x", "", " ", "").Replace(lower)
	if decoded, err := hex.DecodeString(digits); err == nil && len(decoded) > 0 {
		return string(decoded), nil
	}
	if !strings.Contains(text, `\`) {
		return text, nil
	}
	if text == `\0` {
		return "\x00", nil
	}
	unquoted, err := strconv.Unquote(`"` + strings.ReplaceAll(text, `"`, `\x22`) + `"`)
	if err != nil {
		return "", fmt.Errorf(`--delimiter: %q has an unknown escape; use \r, \n, \t, \\ or \xNN, or write it all in hex`, text)
	}
	return unquoted, nil
}

// parseACCM reads --accm, which is in hex as in pppd's asyncmap.
func parseACCM(text string) (uint32, error) {
	if text == "" {
		return 0, nil
	}
	accm, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(text), "0x"), 16, 32)
	if err != nil {
		return 0, fmt.Errorf("--accm: %q is not up to 8 hex digits; ffffffff is every control character, and a0000 is XON and XOFF", text)
	}
	return uint32(accm), nil
}

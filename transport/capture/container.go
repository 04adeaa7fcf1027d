package capture

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A fileType is a binary file that is known by its first bytes. In its magic, ?
// stands for any byte.
type fileType struct {
	magic string
	// One of these says what to do with it:
	packets string // the name of the format
	unpack  func(io.Reader) (io.Reader, error)
	refusal string
}

func gunzip(r io.Reader) (io.Reader, error)  { return gzip.NewReader(r) }
func bunzip2(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }

const (
	zipMagic = "PK\x03\x04"
	// sigrokCommand turns the levels of a line into its bytes.
	sigrokCommand = "sigrok-cli -i FILE -P uart:rx=CHANNEL:baudrate=BAUD -A uart=rx-data"
)

var fileTypes = []fileType{
	{magic: "\n\r\r\n????\x4d\x3c\x2b\x1a", packets: "pcapng"},
	{magic: "\n\r\r\n????\x1a\x2b\x3c\x4d", packets: "pcapng"},
	{magic: "\xd4\xc3\xb2\xa1\x02\x00", packets: "pcap"},
	{magic: "\x4d\x3c\xb2\xa1\x02\x00", packets: "pcap"},
	{magic: "\xa1\xb2\xc3\xd4\x00\x02", packets: "pcap"},
	{magic: "\xa1\xb2\x3c\x4d\x00\x02", packets: "pcap"},
	{magic: "\x1f\x8b\x08\x00", unpack: gunzip},
	{magic: "\x1f\x8b\x08\x08", unpack: gunzip},
	{magic: "\x1f\x8b\x08\x04", unpack: gunzip},
	{magic: "\x1f\x8b\x08\x18", unpack: gunzip},
	{magic: "BZh?1AY&SY", unpack: bunzip2},
	{magic: "\xfd7zXZ\x00", refusal: "compressed with xz: unpack it, as in xz -dc FILE"},
	{magic: "\x28\xb5\x2f\xfd", refusal: "compressed with zstd: unpack it, as in zstd -dc FILE"},
	{magic: "\x04\x22\x4d\x18", refusal: "compressed with lz4: unpack it first"},
	{magic: "7z\xbc\xaf\x27\x1c", refusal: "a 7z archive: unpack it first"},
	{magic: zipMagic + strings.Repeat("?", 26) + "version", refusal: "a sigrok session, which holds the levels of the line and not its bytes: " +
		"decode it with " + sigrokCommand},
	{magic: zipMagic, refusal: "a zip archive, such as a .sal, .dsl or .xlsx file: unpack it, or export the decoded bytes as text"},
	{magic: "<SALEAE>", refusal: "Saleae's export of signal levels: export the Async Serial analyser's table"},
}

// begins reports whether head agrees with the magic for as far as both go.
func (t fileType) begins(head []byte) bool {
	for i := range min(len(head), len(t.magic)) {
		if head[i] != t.magic[i] && t.magic[i] != '?' {
			return false
		}
	}
	return true
}

var asRaw = choice{"raw", "only if it is bytes from the line after all"}

// container recognises the binary files that hold a capture or are mistaken for one.
func container(head []byte, whole bool, want format) (verdict, bool) {
	for _, t := range fileTypes {
		switch {
		case !t.begins(head) || len(head) < 4:
		case len(head) < len(t.magic) && !whole:
			return verdict{layout: rawLayout}, true // wait for the rest
		case len(head) < len(t.magic):
		case t.refusal != "":
			return verdict{err: errorAt(0, "this is "+t.refusal, asRaw), confidence: certain}, true
		case t.unpack != nil:
			return verdict{unpack: t.unpack, confidence: certain}, true
		case want.allows(pcapngLayout):
			return verdict{layout: pcapngLayout, name: t.packets, confidence: certain}, true
		}
	}
	if want.layout == pcapngLayout {
		return verdict{layout: pcapngLayout, name: "pcapng", confidence: confidence(btoi(len(head) >= 4)) * certain}, true
	}
	return verdict{}, false
}

// couldStartFile reports whether a few bytes with controls in them may yet turn
// out to be wide text or a container.
func couldStartFile(head []byte) bool {
	return bytes.IndexByte(head, 0) >= 0 || head[0] >= 0xFE || slices.ContainsFunc(fileTypes, func(t fileType) bool { return t.begins(head) })
}

// maxPacking is how many times a capture may have been compressed.
const maxPacking = 2

// openPacked opens the content of a compressed file.
func openPacked(r io.Reader, unpack func(io.Reader) (io.Reader, error), want format, cfg Config, depth int) (*Reader, error) {
	if depth == maxPacking {
		return nil, errorAt(0, fmt.Sprintf("this file is compressed more than %d times: unpack it first", maxPacking))
	}
	content, err := unpack(r)
	if err != nil {
		return nil, unpackError(err)
	}
	reader, err := open(unpacked{content}, want, cfg, depth+1)
	if refusal, ok := errors.AsType[*Error](err); ok {
		// The raw format would read the compressed bytes.
		choices := slices.DeleteFunc(slices.Clone(refusal.choices), func(c choice) bool { return c.Format == "raw" })
		return nil, &Error{Line: refusal.Line, Err: refusal.Err, InLog: refusal.InLog, choices: choices}
	}
	return reader, err
}

// unpacked says where its reader's errors come from.
type unpacked struct{ io.Reader }

func (u unpacked) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = unpackError(err)
	}
	return n, err
}

func unpackError(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the compressed file is cut off")
	}
	return fmt.Errorf("unpacking: %w", err)
}

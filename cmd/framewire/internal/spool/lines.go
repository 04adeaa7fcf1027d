package spool

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"strconv"
)

// record is an entry of a table. One series of numbers runs through a queue's tables, and
// so gives the order of their messages.
type record struct {
	number uint64
	value  []byte // text, with no line feed
}

// recordOverhead is about what a record takes beside its value, in a file or in memory.
const recordOverhead = 32

func (r record) size() int64 { return int64(len(r.value)) + recordOverhead }

const checksumDigits = 8

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendLine appends a record as a file has it: "CHECKSUM NUMBER VALUE", where the checksum
// is the CRC-32C of all behind it. No length has to be trusted to find the next record, and
// each has a line feed of its own at both ends. So a wrong byte costs only the record that
// it is in, and what a crash left of one does not run into the next.
func appendLine(b []byte, r record) []byte {
	b = append(b, "\n00000000"...)
	checked := len(b)
	b = strconv.AppendUint(append(b, ' '), r.number, 10)
	b = append(append(b, ' '), r.value...)
	putChecksum(b[checked-checksumDigits:], b[checked:])
	return append(b, '\n')
}

func putChecksum(digits, checked []byte) {
	var sum [4]byte
	binary.BigEndian.PutUint32(sum[:], crc32.Checksum(checked, castagnoli))
	hex.Encode(digits, sum[:])
}

// parseLines returns the intact records of a file, which share its bytes, and whether it
// holds anything else. Their numbers rise from first. One that is out of turn is what a
// power cut has left of a deleted file.
func parseLines(content []byte, first uint64) (records []record, damaged bool) {
	for line := range bytes.SplitSeq(content, []byte("\n")) {
		if r, ok := parseLine(line); ok && r.number >= first {
			records, first = append(records, r), r.number+1
		} else if len(line) > 0 {
			damaged = true
		}
	}
	return records, damaged
}

func parseLine(line []byte) (r record, ok bool) {
	if len(line) <= checksumDigits {
		return r, false
	}
	var want [checksumDigits]byte
	putChecksum(want[:], line[checksumDigits:])
	digits, value, _ := bytes.Cut(line[checksumDigits+1:], []byte(" "))
	number, err := strconv.ParseUint(string(digits), 10, 64)
	return record{number, value}, err == nil && bytes.HasPrefix(line, want[:])
}

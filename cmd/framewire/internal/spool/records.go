package spool

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strings"
	"time"
)

// Message is what a device sent, ready to be published.
type Message struct {
	// Number gives its place in the queue. Add sets it.
	Number uint64
	// Device is the sender's address in digits, or empty if it has none.
	Device string
	// Body is JSON, on one line.
	Body []byte
}

// Mark identifies the frame that brought an acknowledged message. If the gateway is
// killed after storing the message and before acknowledging it, the device sends that
// frame again, and the next run knows it by its mark.
type Mark struct {
	Device string `json:"device"`
	Seq    int    `json:"seq"`
	CRC    uint32 `json:"crc32"`
}

// MarkLife is how long a device is believed to go on retransmitting. After that, the same
// number and payload are more likely to be a new message, such as an unchanged reading.
const MarkLife = time.Minute

// MarkOf returns the mark of a payload that came with a sequence number.
func MarkOf(device string, seq int, payload []byte) Mark {
	return Mark{Device: device, Seq: seq, CRC: crc32.ChecksumIEEE(payload)}
}

const (
	absent     = "-"
	markFormat = "%d:%x"
)

// encode returns "DEVICE MARK BODY". The mark is in its message's record, so that no crash
// leaves one without the other.
func (m Message) encode(mark *Mark) []byte {
	markText := absent
	if mark != nil {
		markText = fmt.Sprintf(markFormat, mark.Seq, mark.CRC)
	}
	return bytes.Join([][]byte{[]byte(cmp.Or(m.Device, absent)), []byte(markText), m.Body}, []byte(" "))
}

// decodeMessage returns a message that shares the record's bytes, and the text of its mark.
func decodeMessage(r record) (m Message, mark []byte) {
	device, rest, _ := bytes.Cut(r.value, []byte(" "))
	mark, body, _ := bytes.Cut(rest, []byte(" "))
	return Message{Number: r.number, Device: strings.TrimPrefix(string(device), absent), Body: body}, mark
}

func decodeMark(r record) (mark Mark, ok bool) {
	m, text := decodeMessage(r)
	mark.Device = m.Device
	_, err := fmt.Sscanf(string(text), markFormat, &mark.Seq, &mark.CRC)
	return mark, err == nil
}

// RememberedCommands is how many of a link's latest commands each of its two logs covers.
const RememberedCommands = 10_000

// Command is an entry in a log of commands. One that is begun has an entry without a Status
// before it is sent, and another with its result.
type Command struct {
	Device string          `json:"device"`
	ID     json.RawMessage `json:"id"`
	Status string          `json:"status,omitempty"`
	Error  string          `json:"error,omitempty"`
}

func (c Command) encode() []byte {
	value, _ := json.Marshal(c) // strings, and an ID that was parsed
	return value
}

func decodeCommand(value []byte) (c Command, ok bool) {
	err := json.Unmarshal(value, &c)
	return c, err == nil && c.ID != nil && isAddress(c.Device)
}

// isAddress reports whether a device's name is fit to be part of a topic.
func isAddress(device string) bool { return strings.Trim(device, "0123456789") == "" }

package report

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// Messages prints messages, and counts them. It is not safe for concurrent use.
type Messages struct {
	Count, Bytes int64

	env     *cli.Env
	p       *catalog.Protocol
	options Options
	table   *table // set for --csv
	line    []byte
}

// messageKeys are the fields of its frames that a KEN message keeps.
var messageKeys = []string{"from", "to", "flag", "data"}

// NewMessages returns a printer for p's messages.
func NewMessages(env *cli.Env, p *catalog.Protocol, o Options) (*Messages, error) {
	pr := &Messages{env: env, p: p, options: o}
	if o.CSV {
		if o.JSON || o.Raw || o.Lines {
			return nil, errors.New("--csv cannot go with --json, --raw or --lines")
		}
		keys := slices.DeleteFunc(frameKeys(p), func(f catalog.Field) bool {
			isAddress := f.Key == "from" || f.Key == "to"
			return proto.Addressed(p) && !isAddress // the rest is the frames' own business
		})
		pr.table = newTable(p, o.Only, []string{"time"}, keys)
		for _, key := range messageKeys[2:] { // at the end, so that the rest is in one place for all KEN formats
			if field, ok := p.Field(key); ok && proto.Addressed(p) {
				pr.table.addKey(field)
			}
		}
	}
	if proto.Addressed(p) {
		for _, warning := range UnseenKeys(p) {
			env.Note(warning)
		}
	}
	return pr, checkOnly(p, o.Only)
}

// UnseenKeys warns of each match that cannot hold, since a KEN message keeps only some fields of its frames.
func UnseenKeys(p *catalog.Protocol) (warnings []string) {
	for _, m := range p.Description().Messages {
		for _, key := range slices.Sorted(maps.Keys(m.Match)) {
			if key != "payload" && !slices.Contains(messageKeys, key) {
				warnings = append(warnings, fmt.Sprintf("message %s matches on %q, which only decode and monitor see", m.Name, key))
			}
		}
	}
	return warnings
}

// received is a message, ready to be printed in any form.
type received struct {
	payload []byte
	members []byte // of its JSON record, beside the payload and the reading
	text    func() string
	value   func(key string) (string, bool)
	reading catalog.Reading
}

// Deliver reports d. If d's sender wants an acknowledgement, a nil error says that d has
// been written out. So one that Only leaves out of the results goes to standard error.
func (pr *Messages) Deliver(d arq.Delivery) error {
	r := pr.received(d.Message)
	shown := pr.print(r)
	if !d.Acknowledged {
		return nil
	}
	if !shown {
		pr.env.Note("left out by --only: " + r.text())
	}
	return pr.env.Out.Flush()
}

// Print reports m.
func (pr *Messages) Print(m arq.Message) { pr.print(pr.received(m)) }

func (pr *Messages) received(m arq.Message) received {
	if !proto.Addressed(pr.p) {
		m.To = 0 // it is of the header that the ARQ puts in a packet
	}
	f, reading := frameOf(m), ReadMessage(pr.p, m)
	return received{
		payload: m.Payload, members: MessageMembers(m), reading: reading,
		value: catalog.Wrap(pr.p, f).Get, // of the zero Frame, unless the protocol is KEN
		text:  func() string { return strings.TrimSpace(f.String() + " " + reading.String()) },
	}
}

func frameOf(m arq.Message) ken.Frame {
	return ken.Frame{From: m.From, To: m.To, Flag: m.Flag, Data: m.Data, Payload: m.Payload}
}

// ReadMessage returns the fields in m's payload, by p's description if it has one.
func ReadMessage(p *catalog.Protocol, m arq.Message) (reading catalog.Reading) {
	if len(p.Description().Messages) > 0 {
		reading, _ = p.Read(catalog.Wrap(p, frameOf(m)).Values(), m.Payload) // the values are a frame's own
	}
	return reading
}

// MessageMembers is [FrameMembers] for a message: the addresses, flag and data type that it has.
func MessageMembers(m arq.Message) (members []byte) {
	for i, n := range []ken.Num{m.From, m.To, m.Flag} {
		if n.Present() {
			members = fmt.Appendf(members, ",%q:%d", messageKeys[i], n.Int())
		}
	}
	if m.Data != 0 {
		members = fmt.Appendf(members, `,"data":%q`, m.Data)
	}
	return members
}

// PrintFrame reports a frame as a message.
func (pr *Messages) PrintFrame(f catalog.Frame) {
	pr.print(received{payload: f.Payload(), members: FrameMembers(pr.p, f), text: f.String, value: f.Get, reading: f.Reading()})
}

// FrameMembers returns what a message's JSON record says of its frame, each member behind
// a comma: what kind of frame it is, such as B42's command or a layout.
func FrameMembers(p *catalog.Protocol, f catalog.Frame) (members []byte) {
	for _, key := range p.Capabilities().Identity {
		text, ok := f.Get(key)
		if field, _ := p.Field(key); field.Kind != catalog.Number {
			quoted, _ := json.Marshal(text) // a string cannot fail
			text, ok = string(quoted), true
		}
		if ok {
			members = fmt.Appendf(members, ",%q:%s", key, text)
		}
	}
	return members
}

// AppendMessage appends the members of a message's JSON record. members are as from FrameMembers.
func AppendMessage(b, payload, members []byte, reading catalog.Reading) []byte {
	b = hex.AppendEncode(append(b, `"payload":"`...), payload)
	b = append(append(b, '"'), members...)
	if reading.Message != "" {
		object, _ := reading.MarshalJSON() // it cannot fail
		b = append(append(b, ','), object[1:len(object)-1]...)
	}
	return b
}

// print reports whether Only lets r through.
func (pr *Messages) print(r received) (shown bool) {
	if pr.options.Only != "" && r.reading.Message != pr.options.Only {
		return false
	}
	payload := r.payload
	pr.Count++
	pr.Bytes += int64(len(payload))
	b := pr.line[:0]
	switch {
	case pr.table != nil:
		b = pr.table.appendRow(b, []string{time.Now().Format(clockInCSV)}, r.value, payload, r.reading)
	case pr.options.JSON:
		b = AppendMessage(append(b, '{'), payload, r.members, r.reading)
		b = append(b, "}\n"...)
	case pr.options.Raw || pr.options.Lines:
		if pr.env.OutTerminal {
			b = append(b, cli.Printable(string(payload))...)
		} else {
			b = append(b, payload...)
		}
		if pr.options.Lines {
			b = append(b, '\n')
		}
	default:
		b = append(b, pr.env.Style.Paint(cli.Dim, time.Now().Format("15:04:05.000  "))...)
		b = append(append(b, r.text()...), '\n')
	}
	pr.line = b
	_, _ = pr.env.Out.Write(b) // Output keeps the error, and ends the command
	return true
}

// String returns the totals for a person.
func (pr *Messages) String() string {
	return cli.Count(pr.Count, "message") + ", " + cli.Count(pr.Bytes, "byte")
}

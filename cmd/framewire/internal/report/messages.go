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
	Env *cli.Env
	// JSON prints records, Raw payloads alone, Lines payloads with a line end, and Quiet nothing.
	JSON, Raw, Lines, Quiet bool
	// CSV and Only are as in Options.
	CSV  bool
	Only string

	Count, Bytes int64
	p            *catalog.Protocol
	table        *table // set for CSV
	line         []byte
}

// Use checks the options, and takes the names of the payloads' fields from p.
func (pr *Messages) Use(p *catalog.Protocol) error {
	pr.p = p
	if pr.CSV && (pr.JSON || pr.Raw || pr.Lines) {
		return errors.New("--csv cannot go with --json, --raw or --lines")
	}
	if pr.CSV {
		keys := slices.DeleteFunc(frameKeys(p), func(f catalog.Field) bool {
			isAddress := f.Key == "from" || f.Key == "to"
			return proto.Addressed(p) && !isAddress // the rest is the frames' own business
		})
		pr.table = newTable(p, pr.Only, []string{"time"}, keys)
	}
	if proto.Addressed(p) && !pr.Quiet {
		for _, warning := range UnseenKeys(p) {
			pr.Env.Note(warning)
		}
	}
	return checkOnly(p, pr.Only)
}

// UnseenKeys warns of each match that cannot hold, since a KEN message keeps only the addresses of its frames.
func UnseenKeys(p *catalog.Protocol) (warnings []string) {
	for _, m := range p.Description().Messages {
		for _, key := range slices.Sorted(maps.Keys(m.Match)) {
			if key != "from" && key != "to" && key != "payload" {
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

// Print reports m.
func (pr *Messages) Print(m arq.Message) {
	f := ken.Frame{From: m.From, To: m.To, Payload: m.Payload}
	r := received{payload: f.Payload}
	if f.From.Present() {
		r.members = fmt.Appendf(nil, `,"from":%v`, f.From)
	}
	frame := catalog.Wrap(pr.p, f) // the zero Frame, unless the protocol is KEN
	r.value = frame.Get
	if pr.p != nil && len(pr.p.Description().Messages) > 0 {
		r.reading, _ = pr.p.Read(frame.Values(), f.Payload) // the values are a frame's own
	}
	r.text = func() string {
		return strings.TrimSpace(ken.Frame{From: f.From, Payload: f.Payload}.String() + " " + r.reading.String())
	}
	pr.print(r)
}

// PrintFrame reports a frame as a message.
func (pr *Messages) PrintFrame(p *catalog.Protocol, f catalog.Frame) {
	pr.print(received{payload: f.Payload(), members: FrameMembers(p, f), text: f.String, value: f.Get, reading: f.Reading()})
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

func (pr *Messages) print(r received) {
	if pr.Only != "" && r.reading.Message != pr.Only {
		return
	}
	payload := r.payload
	pr.Count++
	pr.Bytes += int64(len(payload))
	b := pr.line[:0]
	switch {
	case pr.Quiet:
		return
	case pr.table != nil:
		b = pr.table.appendRow(b, []string{time.Now().Format(clockInCSV)}, r.value, payload, r.reading)
	case pr.JSON:
		b = AppendMessage(append(b, '{'), payload, r.members, r.reading)
		b = append(b, "}\n"...)
	case pr.Raw || pr.Lines:
		if pr.Env.OutTerminal {
			b = append(b, cli.Printable(string(payload))...)
		} else {
			b = append(b, payload...)
		}
		if pr.Lines {
			b = append(b, '\n')
		}
	default:
		b = append(b, pr.Env.Style.Paint(cli.Dim, time.Now().Format("15:04:05.000  "))...)
		b = append(append(b, r.text()...), '\n')
	}
	pr.line = b
	_, _ = pr.Env.Out.Write(b) // Output keeps the error, and ends the command
}

// String returns the totals for a person.
func (pr *Messages) String() string {
	return cli.Count(pr.Count, "message") + ", " + cli.Count(pr.Bytes, "byte")
}

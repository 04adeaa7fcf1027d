package report

import (
	"fmt"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
)

// Messages prints messages, and counts them. It is not safe for concurrent use.
type Messages struct {
	Env *cli.Env
	// JSON prints records, Raw payloads alone, Lines payloads with a line end, and Quiet nothing.
	JSON, Raw, Lines, Quiet bool

	Count, Bytes int64
	line         []byte
}

// Print reports m.
func (pr *Messages) Print(m arq.Message) {
	pr.print(m.Payload, "from", m.From, ken.Frame{From: m.From, Payload: m.Payload})
}

// PrintCommand reports a B42 frame, whose data is its payload.
func (pr *Messages) PrintCommand(f b42.Frame) { pr.print(f.Data, "command", ken.N(int(f.Command)), f) }

func (pr *Messages) print(payload []byte, key string, value ken.Num, text fmt.Stringer) {
	pr.Count++
	pr.Bytes += int64(len(payload))
	b := pr.line[:0]
	switch {
	case pr.Quiet:
		return
	case pr.JSON:
		b = append(proto.AppendHex(append(b, `{"payload":"`...), payload), '"')
		if value.Present() {
			b = fmt.Appendf(b, ",%q:%v", key, value)
		}
		b = append(b, "}\n"...)
	case pr.Raw || pr.Lines:
		if b = append(b, payload...); pr.Env.OutTerminal {
			b = append(b[:0], cli.Printable(string(payload))...)
		}
		if pr.Lines {
			b = append(b, '\n')
		}
	default:
		b = append(b, pr.Env.Style.Paint(cli.Dim, time.Now().Format("15:04:05.000  "))...)
		b = append(append(b, text.String()...), '\n')
	}
	pr.line = b
	_, _ = pr.Env.Out.Write(b) // Output keeps the error, and ends the command
}

// String returns the totals for a person.
func (pr *Messages) String() string {
	return cli.Count(pr.Count, "message") + ", " + cli.Count(pr.Bytes, "byte")
}

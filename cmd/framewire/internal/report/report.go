// Package report prints frames and damage, as text or JSON records, and counts them.
package report

import (
	"errors"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/explain"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
)

// Options choose the form of the output.
type Options struct {
	JSON    bool
	Explain bool
	Quiet   bool // count only
}

// Register adds --json and --explain.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.BoolVar(&o.JSON, "json", false, "print a JSON record a line")
	flags.BoolVar(&o.Explain, "explain", false, "show each frame byte by byte")
}

// Source is a Scanner or Splitter that has just found a frame or damage.
type Source interface {
	Frame() *proto.Frame
	Damage() *framers.Damage
	Raw() []byte
	Offset() int64
	Time() time.Time
}

// Origin says where a Source's bytes come from.
type Origin struct {
	Stream string // its name, if there may be several
	Base   int64  // added to offsets
	// Undated says that times are on a capture's own clock, counted from the Unix epoch.
	Undated bool
}

// Totals count what was found.
type Totals struct {
	Frames, Errors, Bytes, DamagedBytes int64
}

// String returns the totals as a line for a person.
func (t Totals) String() string {
	text := cli.Count(t.Frames, "frame") + ", " + cli.Count(t.Errors, "error") + ", " + cli.Count(t.Bytes, "byte")
	if t.DamagedBytes > 0 {
		text += fmt.Sprintf(" (%d damaged)", t.DamagedBytes)
	}
	return text
}

// Err returns [cli.ErrReported] if there was damage.
func (t Totals) Err() error {
	if t.Errors > 0 {
		return cli.ErrReported
	}
	return nil
}

// Printer writes to a command's output. It is not safe for concurrent use.
type Printer struct {
	// Totals has all but Bytes, which the caller knows.
	Totals

	env       *cli.Env
	p         *proto.Protocol
	options   Options
	explainer *explain.Explainer
	line      []byte
}

// New returns a Printer for p's frames.
func New(env *cli.Env, p *proto.Protocol, o Options) (*Printer, error) {
	pr := &Printer{env: env, p: p, options: o}
	if o.Explain {
		if o.JSON || o.Quiet {
			return nil, cli.Usage(errors.New("--explain prints text for each frame, so it cannot go with --json or --summary"))
		}
		pr.explainer = explain.New(p, env.Style)
	}
	return pr, nil
}

// Print reports what src has found.
func (pr *Printer) Print(src Source, from Origin) {
	if d := src.Damage(); d != nil {
		pr.PrintDamage(d, from)
		return
	}
	if pr.Frames++; pr.options.Quiet {
		return
	}
	b := pr.start(from, src.Offset(), src.Time())
	if pr.options.JSON {
		b = pr.p.AppendJSON(b, src.Frame())
	} else {
		b = append(b, pr.p.Text(src.Frame())...)
	}
	pr.finish(b, src.Raw())
}

// PrintDamage reports d.
func (pr *Printer) PrintDamage(d *framers.Damage, from Origin) {
	pr.DamagedBytes += d.Size
	if pr.Errors++; pr.options.Quiet {
		return
	}
	b := pr.start(from, d.Offset, d.Time)
	if pr.options.JSON {
		b = appendString(append(b, `,"error":`...), d.Kind.String())
		b = appendString(append(b, `,"detail":`...), d.Detail)
		pr.finish(strconv.AppendInt(append(b, `,"size":`...), d.Size, 10), d.Wire)
		return
	}
	const shown = 16
	b = append(b, pr.env.Style.Paint(cli.Red, "! "+d.Kind.String()+": "+d.Detail)...)
	if d.Size > 0 {
		b = append(b, " ("+cli.Count(d.Size, "byte")+")"...)
	}
	if d.Size > 0 && pr.explainer == nil {
		hex := fmt.Sprintf(" % x", d.Wire[:min(len(d.Wire), shown)])
		if d.Size > shown {
			hex += " ..."
		}
		b = append(b, pr.env.Style.Paint(cli.Dim, hex)...)
	}
	pr.finish(b, d.Wire)
}

// start begins a line with where and when.
func (pr *Printer) start(from Origin, offset int64, at time.Time) []byte {
	b, offset := pr.line[:0], from.Base+offset
	if pr.options.JSON {
		b = append(append(append(b, `{"proto":"`...), pr.p.Name...), `","offset":`...)
		b = strconv.AppendInt(b, offset, 10)
		if !at.IsZero() {
			b = appendSeconds(append(b, `,"time":`...), at)
		}
		if from.Stream != "" {
			b = appendString(append(b, `,"stream":`...), from.Stream)
		}
		return b
	}
	var where string
	switch {
	case at.IsZero():
	case from.Undated:
		where = fmt.Sprintf("%11.6f ", at.Sub(time.Unix(0, 0)).Seconds())
	default:
		where = at.Local().Format("15:04:05.000 ")
	}
	if from.Stream != "" {
		where += cli.Printable(from.Stream) + " "
	}
	return append(b, pr.env.Style.Paint(cli.Dim, fmt.Sprintf("%s%6d  ", where, offset))...)
}

func (pr *Printer) finish(b, wire []byte) {
	if pr.options.JSON {
		b = append(proto.AppendHex(append(b, `,"wire":"`...), wire), `"}`...)
	}
	if b = append(b, '\n'); pr.explainer != nil {
		b = append(pr.explainer.Append(b, wire), '\n')
	}
	pr.line = b
	_, _ = pr.env.Out.Write(b) // Output keeps the error, and ends the command
}

// appendSeconds writes Unix time exactly, which a float64 cannot.
func appendSeconds(b []byte, t time.Time) []byte {
	seconds, nanos := t.Unix(), int64(t.Nanosecond())
	if seconds < 0 {
		if b, seconds = append(b, '-'), -seconds; nanos > 0 {
			seconds, nanos = seconds-1, 1e9-nanos
		}
	}
	if b = strconv.AppendInt(b, seconds, 10); nanos == 0 {
		return b
	}
	point := len(b)
	b = strconv.AppendInt(b, 1e9+nanos, 10)
	b[point] = '.'
	for b[len(b)-1] == '0' {
		b = b[:len(b)-1]
	}
	return b
}

func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r < ' ' || r >= 0x7F && r < 0xA0:
			b = fmt.Appendf(b, `\u%04x`, r)
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}

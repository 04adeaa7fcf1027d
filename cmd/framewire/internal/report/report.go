// Package report prints frames and damage, as text or JSON records, and counts them.
package report

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/explain"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

// Options choose the form of the output.
type Options struct {
	JSON    bool
	Explain bool
	CSV     bool
	Only    string // if set, the one message to print and count
	Quiet   bool   // count only
	// For messages alone: Raw prints only the payloads, and Lines each with a line end.
	Raw, Lines bool
}

// Register adds --json, --explain, --csv and --only.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.BoolVar(&o.JSON, "json", false, "print a JSON record a line")
	flags.BoolVar(&o.Explain, "explain", false, "show each frame byte by byte")
	o.RegisterTable(flags)
}

// RegisterTable adds --csv and --only.
func (o *Options) RegisterTable(flags *pflag.FlagSet) {
	flags.BoolVar(&o.CSV, "csv", false, "print a table for a spreadsheet, with a column for each field")
	flags.StringVar(&o.Only, "only", "", "print only the description's `message` with this name")
}

// checkOnly refuses a value of --only that is not one of p's messages.
func checkOnly(p *catalog.Protocol, only string) error {
	if only == "" {
		return nil
	}
	if err := p.CheckValues(catalog.Values{"message": only}); err != nil {
		return fmt.Errorf("--only: %w", errors.Unwrap(err))
	}
	return nil
}

// Source is a Scanner or Splitter that has just found a frame or damage.
type Source interface {
	Frame() *catalog.Frame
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
	// TimeOfDay says that times were read from a log's clock, and are printed as it showed them.
	TimeOfDay bool
}

// inZone returns t in the zone that it is printed in.
func (o Origin) inZone(t time.Time) time.Time {
	if o.TimeOfDay {
		return t
	}
	return t.Local()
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
	// Out takes whole lines. At first it is the command's output.
	Out io.Writer

	env       *cli.Env
	p         *catalog.Protocol
	options   Options
	explainer *explain.Explainer
	table     *table // set for --csv
	line      []byte
}

// New returns a Printer for p's frames.
func New(env *cli.Env, p *catalog.Protocol, o Options) (*Printer, error) {
	pr := &Printer{Out: env.Out, env: env, p: p, options: o}
	if o.Explain {
		if o.JSON || o.Quiet {
			return nil, cli.Usage(errors.New("--explain prints text for each frame, so it cannot go with --json or --summary"))
		}
		pr.explainer = explain.New(p, env.Style)
		pr.explainer.Spill = pr.write
	}
	if o.CSV {
		if o.JSON || o.Explain || o.Quiet {
			return nil, cli.Usage(errors.New("--csv cannot go with --json, --explain or --summary"))
		}
		pr.table = newTable(p, o.Only, []string{"time", "stream", "offset"}, frameKeys(p))
	}
	if o.Only != "" && o.Quiet {
		return nil, cli.Usage(errors.New("--only cannot go with --summary"))
	}
	return pr, cli.Usage(checkOnly(p, o.Only))
}

// Print reports what src has found.
func (pr *Printer) Print(src Source, from Origin) {
	if d := src.Damage(); d != nil {
		pr.PrintDamage(d, from)
		return
	}
	frame := src.Frame().InStream(from.Stream)
	if pr.options.Only != "" && frame.Contents().Message() != pr.options.Only {
		return
	}
	pr.Frames++
	if pr.options.Quiet {
		return
	}
	seen := catalog.Origin{Offset: from.Base + src.Offset(), Time: src.Time(), Stream: from.Stream, Wire: src.Raw()}
	b := pr.line[:0]
	switch {
	case pr.table != nil:
		b = pr.table.appendRow(b, placeCells(&seen, from), frame.Get, frame.Payload(), frame.Reading())
	case pr.options.JSON:
		b = append(pr.p.AppendRecord(b, frame, seen), '\n')
	default:
		b = pr.appendPlace(b, &seen, from)
		b = append(frame.AppendString(b), '\n')
	}
	pr.finish(b, &seen, nil)
}

// PrintDamage reports d.
func (pr *Printer) PrintDamage(d *framers.Damage, from Origin) {
	pr.Errors++
	pr.DamagedBytes += d.Size
	if pr.options.Quiet {
		return
	}
	cause, mended := pr.p.Diagnose(d)
	if cause != "" {
		explained := *d
		explained.Detail += "; " + cause
		d = &explained
	}
	seen := catalog.Origin{Offset: from.Base + d.Offset, Time: d.Time, Stream: from.Stream, Wire: d.Wire}
	if pr.table != nil { // damage is no row
		pr.env.Note(fmt.Sprintf("offset %d: %s: %s (%s)", seen.Offset, d.Kind, d.Detail, cli.Count(d.Size, "byte")))
		return
	}
	b := pr.line[:0]
	if pr.options.JSON {
		b = pr.p.AppendDamageRecord(b, d, seen)
	} else {
		b = pr.appendPlace(b, &seen, from)
		b = pr.appendDamage(b, d)
	}
	pr.finish(append(b, '\n'), &seen, mended)
}

// finish adds to a line the explanation of its bytes, if that is wanted, and prints it.
func (pr *Printer) finish(b []byte, seen *catalog.Origin, mended []byte) {
	if pr.explainer != nil {
		b = append(pr.explainer.Append(b, *seen, mended), '\n')
	}
	pr.line = b
	pr.write(b)
}

func (pr *Printer) write(lines []byte) {
	_, _ = pr.Out.Write(lines) // Output keeps the error, and ends the command
}

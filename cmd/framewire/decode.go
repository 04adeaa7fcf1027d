package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/detect"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/transport/capture"
)

type decodeOptions struct {
	proto   proto.Options
	capture captureOptions
	report  report.Options
	skip    int64
}

func decodeCommand(env *cli.Env) *cobra.Command {
	var o decodeOptions
	cmd := &cobra.Command{
		Use:   "decode -p PROTOCOL [flags] [FILE]",
		Short: "Print the frames in a capture",
		Long: `Print the frames and the damage in a capture, or in standard input.

The capture may be raw bytes, pasted hex, a log of a terminal or a program, a C
array or Python literal, the output of xxd, hexdump or od, a Saleae or sigrok
export, a capture of TCP or UDP, or a recording made with --record, and may be
compressed with gzip or bzip2. Its format is recognised unaided.`,
		Example: `  framewire decode -p ken-c capture.txt
  framewire decode -p ken-c --check crc16-6sub8 --summary --json capture.txt
  echo 02 68 69 01 10 | framewire decode -p ace --explain`,
		Args: arguments("[FILE]"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	o.report.Register(flags)
	flags.BoolVar(&o.report.Quiet, "summary", false, "print only the totals")
	o.capture.register(flags)
	flags.DurationVar(&o.capture.IdleGap, "idle-gap", 0, "silence that ends a partial frame in a capture with times (default: to suit it; negative: never)")
	flags.Int64Var(&o.skip, "skip", 0, "pass over this many `bytes` at the start of each stream")
	return cmd
}

func (o *decodeOptions) run(ctx context.Context, env *cli.Env, args []string) error {
	p, err := o.proto.Protocol()
	switch {
	case err != nil:
		return cli.Usage(err)
	case o.skip < 0:
		return cli.Usage(errors.New("--skip cannot be negative"))
	case len(args) > 0 && endpoint.Named(args[0]):
		return cli.Usage(fmt.Errorf("%s is an endpoint, not a capture; framewire monitor reads those", args[0]))
	}
	printer, err := report.New(env, p, o.report)
	if err != nil {
		return err
	}
	in, err := env.Open(ctx, fileArgument(env, args))
	if err != nil {
		return err
	}
	defer in.Close()
	if o.report.Quiet || !env.OutTerminal {
		in.Bar = env.Progress(in.Size)
	}
	if p.Limits().Pauses && o.capture.IdleGap == 0 {
		o.capture.IdleGap = -1 // as on a live line
	}
	o.capture.Text = p.Limits().TextOnly
	file, err := o.capture.open(in)
	if err != nil {
		return err
	}

	d := decoder{p: p, printer: printer, skip: o.skip, order: &lineOrder{out: env.Out}}
	if in.Size < 0 {
		d.order.hold = pipeHold
	}
	if !o.report.CSV { // a table has no rows for damage, and its titles must stay on top
		printer.Out = d.order
	}
	if o.report.Quiet && file.Format() == "raw" && o.skip == 0 && o.capture.Stream == "" {
		err = d.count(file.Raw())
	} else {
		err = d.decode(file)
	}
	in.Bar.Close()
	file.noteSkipped(env)
	switch totals := printer.Totals; {
	case cli.Status(err) == cli.StatusUsage:
		return err
	case o.report.Quiet && o.report.JSON:
		fmt.Fprintf(env.Out, `{"frames":%d,"errors":%d,"bytes":%d}`+"\n", totals.Frames, totals.Errors, totals.Bytes)
	case o.report.Quiet:
		fmt.Fprintln(env.Out, totals)
	default:
		env.Note(totals.String())
	}
	if err != nil {
		return err
	}
	suggest(env, p, printer.Totals, d.sample())
	return printer.Err()
}

// decoder runs a protocol over each stream of a capture.
type decoder struct {
	p       *catalog.Protocol
	printer *report.Printer
	order   *lineOrder
	skip    int64
	streams []*captureStream
}

type captureStream struct {
	*framers.Splitter[catalog.Frame]
	origin   report.Origin
	seen     int64
	reported int64 // the offset up to which all is frames or damage that has been found
	head     head
}

// head keeps the first bytes written to it, as a sample for detection.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), detect.SampleSize-len(*h))]...)
	return len(p), nil
}

func (d *decoder) sample() (sample head) {
	for _, s := range d.streams {
		_, _ = sample.Write(s.head) // it cannot fail
	}
	return sample
}

// count takes the totals of raw bytes, with no work for each frame.
func (d *decoder) count(raw io.Reader) error {
	counter, err := d.p.NewCounter()
	if err != nil {
		return err
	}
	s := &captureStream{}
	d.streams = append(d.streams, s)
	size, err := copyAhead(counter, io.TeeReader(raw, &s.head))
	stats := counter.End()
	d.printer.Totals = report.Totals{Frames: stats.FramesIn, Errors: stats.Damaged, Bytes: size, DamagedBytes: stats.DamagedBytes}
	return err
}

// copyAhead writes all of r to a counter, and reads the next block while it counts
// the last. Reading a cached file takes a third as long as decoding it.
func copyAhead(counter *catalog.Counter, r io.Reader) (size int64, err error) {
	const blocks, blockSize = 4, 256 << 10
	free, filled := make(chan []byte, blocks), make(chan []byte, blocks)
	for range blocks {
		free <- make([]byte, blockSize)
	}
	go func() {
		defer close(filled)
		for err == nil {
			block := <-free
			var n int
			n, err = r.Read(block[:blockSize])
			filled <- block[:n]
		}
	}()
	for block := range filled {
		_, _ = counter.Write(block) // it cannot fail
		size += int64(len(block))
		free <- block
	}
	return size, unlessEOF(err)
}

func (d *decoder) decode(file *captureFile) error {
	defer d.order.flush()
	for {
		chunk, err := file.next()
		if err == nil {
			err = d.take(chunk)
		}
		if err == nil {
			continue
		}
		if !errors.Is(err, cli.ErrInterrupted) {
			for _, s := range d.streams {
				d.feed(s, nil, time.Time{}, true)
			}
		}
		return unlessEOF(err)
	}
}

func (d *decoder) stream(name string) (*captureStream, error) {
	for _, s := range d.streams {
		if s.origin.Stream == name {
			return s, nil
		}
	}
	splitter, err := framers.NewSplitter(d.p)
	if err != nil {
		return nil, err
	}
	s := &captureStream{Splitter: splitter, origin: report.Origin{Stream: name, Base: d.skip}}
	d.streams = append(d.streams, s)
	return s, nil
}

func (d *decoder) take(chunk capture.Chunk) error {
	s, err := d.stream(chunk.Stream)
	if err != nil {
		return err
	}
	at := chunk.Time
	if at.IsZero() && chunk.Timed {
		at, s.origin.Undated = time.Unix(0, 0).Add(chunk.Elapsed).UTC(), true
	}
	s.origin.TimeOfDay = chunk.TimeOfDay
	data := chunk.Data[min(max(d.skip-s.seen, 0), int64(len(chunk.Data))):]
	start := max(s.seen-d.skip, 0)
	d.order.add(s, start, start+int64(len(data)))
	if chunk.Gap {
		d.feed(s, nil, at, true)
	}
	if chunk.Fault != 0 {
		// The bytes still go to the decoder, so this report has none of its own.
		detail := "the analyser saw: " + chunk.Fault.String()
		if chunk.Fault == capture.Missing {
			detail = "the capture lacks bytes that were sent here"
		}
		if chunk.Line > 0 {
			detail += fmt.Sprintf(" (line %d)", chunk.Line)
		}
		d.order.place(s, start)
		d.printer.PrintDamage(&framers.Damage{Kind: framers.Malformed, Detail: detail, Offset: s.seen - d.skip, Time: at}, s.origin)
	}
	s.seen += int64(len(chunk.Data))
	d.printer.Bytes += int64(len(data))
	_, _ = s.head.Write(data) // it cannot fail
	d.feed(s, data, at, false)
	d.order.advance()
	return nil
}

func (d *decoder) feed(s *captureStream, data []byte, at time.Time, end bool) {
	for s.Feed(data, at, end); s.Next(); {
		// Damage goes where it starts, and a frame where it is complete.
		if damage := s.Damage(); damage != nil {
			s.reported = damage.Offset + damage.Size
			d.order.place(s, damage.Offset)
		} else {
			s.reported = s.Offset() + int64(len(s.Raw()))
			d.order.place(s, s.reported-1)
		}
		d.printer.Print(s.Splitter, s.origin)
	}
}

// suggest tells what would fit input that was mostly damage to p.
func suggest(env *cli.Env, p *catalog.Protocol, totals report.Totals, sample []byte) {
	// Formats without a checksum find frames in anything, so less damage than half is a sign too.
	mostly := 2*totals.DamagedBytes > totals.Bytes
	if totals.DamagedBytes == 0 || !mostly && (p.FixedCheck() != "none" || totals.Errors < totals.Frames/4) {
		return
	}
	best, ok := detect.Best(detect.Rank(sample))
	sameCheck := p.Options().Check == "" || p.FixedCheck() != "" || p.Check() == best.Check
	same := ok && best.Protocol.Name() == p.Name() && best.Variant == p.Options().Variant && sameCheck
	switch {
	case ok && best.Unverified():
		env.Note(fmt.Sprintf("This is framed as %v, but no known checksum matches; --explain shows the values expected.", best.Protocol.Name()))
	case ok && !same:
		env.Note(fmt.Sprintf("This looks like %s. Try: %s", describe(best), best.Flags()))
	case ok || !mostly || totals.Frames > 0 && len(sample) < 256:
	case detect.IsText(sample) && p.Limits().TextOnly: // text is what it reads
	case detect.IsText(sample) || len(sample) >= 64:
		for line := range strings.Lines(adviceForUnknown(sample)) {
			env.Note(strings.TrimSuffix(line, "\n"))
		}
	}
}

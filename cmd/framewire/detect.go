package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/detect"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/transport"
	"github.com/framewire-go/framewire/transport/capture"
)

const (
	// detectSamples is how many samples of a capture are tried before giving up.
	detectSamples = 32
	// A live line is left once it has given this many frames and this much evidence.
	enoughFrames, enoughBits = 20, 40
)

type detectOptions struct {
	capture  captureOptions
	endpoint endpoint.Options
	json     bool
	duration time.Duration
}

func detectCommand(env *cli.Env) *cobra.Command {
	var o detectOptions
	cmd := &cobra.Command{
		Use:   "detect [flags] [FILE or ENDPOINT]",
		Short: "Tell which protocol and checksum a capture or a line has",
		Long: `Tell which protocol, dialect and checksum a capture, standard input or a live line has,
and print the command that reads it. It never transmits.

Evidence is in bits against chance: 20 bits is odds of a million to one. If no protocol
has enough, the answer is "unknown" and the exit status is 1.

` + endpoint.Help,
		Example: `  framewire detect capture.txt
  framewire detect --json --duration 30s /dev/ttyUSB0`,
		Args: arguments("[FILE or ENDPOINT]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.run(cmd.Context(), env, fileArgument(env, args))
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&o.json, "json", false, `print {"proto", "check"}`)
	o.capture.register(flags)
	flags.DurationVar(&o.duration, "duration", 10*time.Second, "listen to an endpoint for at most this long")
	o.endpoint.Register(flags)
	return cmd
}

// detection is a ranking, and what it was made from.
type detection struct {
	ranking []detect.Candidate
	sample  []byte
	source  string // in words
	aligned bool   // the sample is the start of the only stream
}

func (o *detectOptions) run(ctx context.Context, env *cli.Env, name string) error {
	var d detection
	var err error
	live := endpoint.Named(name)
	switch {
	case o.duration <= 0:
		return cli.Usage(errors.New("--duration must be more than 0"))
	case live && o.capture.flags() != "":
		return cli.Usage(fmt.Errorf("--format, --stream, --line-pattern and --sample-rate are for a capture, and %s is an endpoint", name))
	case live:
		d, err = o.listen(ctx, env, name)
	case o.endpoint != endpoint.Options{}:
		return cli.Usage(errors.New("--record and --reconnect are for an endpoint, not a capture"))
	default:
		d, err = o.read(ctx, env, name)
	}
	if err != nil {
		return err
	}
	best, known := detect.Best(d.ranking)
	switch {
	case o.json:
		err = printVerdict(env, best, known)
	case known:
		d.printKnown(env, best, o.command(d, best, name, live))
	default:
		d.printUnknown(env)
	}
	if err == nil && !known {
		err = cli.ErrReported
	}
	return err
}

// read ranks one sample of a capture after another, until a protocol fits.
func (o *detectOptions) read(ctx context.Context, env *cli.Env, path string) (d detection, err error) {
	in, err := env.Open(ctx, path)
	if err != nil {
		return d, err
	}
	defer in.Close()
	file, err := o.capture.open(in)
	if err != nil {
		return d, err
	}
	defer file.noteSkipped(env)
	d.source = "read as " + file.Format()
	var pending []byte // the rest of a chunk that overfilled a sample
	var stream string
	for tries := 0; tries < detectSamples && err == nil; tries++ {
		// Streams are kept apart, or one's bytes would fall inside the other's frames.
		parts := map[string][]byte{}
		for size := 0; size < detect.SampleSize && err == nil; {
			if len(pending) == 0 {
				var chunk capture.Chunk
				if chunk, err = file.next(); err != nil {
					break
				}
				pending, stream = chunk.Data, chunk.Stream
			}
			n := min(len(pending), detect.SampleSize-size)
			parts[stream], pending, size = append(parts[stream], pending[:n]...), pending[n:], size+n
		}
		var sample []byte
		for _, name := range file.Streams() {
			sample = append(sample, parts[name]...)
		}
		ranking := detect.Rank(sample)
		_, known := detect.Best(ranking)
		if known || tries == 0 {
			d.ranking, d.sample, d.aligned = ranking, sample, tries == 0 && len(parts) == 1
		}
		if known {
			break
		}
	}
	if err = unlessEOF(err); err == nil || cli.Status(err) == cli.StatusUsage {
		return d, err
	}
	env.Note(fmt.Sprintf("%v; judging what came before", err))
	return d, nil
}

// listen samples a live line until the answer is plain or the time is up.
func (o *detectOptions) listen(ctx context.Context, env *cli.Env, name string) (d detection, err error) {
	o.endpoint.ReadOnly = true
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return d, err
	}
	closeOnCancel(ctx, port)
	timer := time.AfterFunc(o.duration, func() { _ = port.Close() }) // the last Close gets the same error
	defer timer.Stop()
	if port.Addr != "" {
		timer.Stop() // the time starts when a peer does
	}
	d.source = "from " + name
	buf := make([]byte, detect.SampleSize)
	for size, ranked := 0, 0; ; {
		var n int
		n, err = port.Read(buf[size:])
		if size == 0 && n > 0 && port.Addr != "" {
			timer.Reset(o.duration)
		}
		size += n
		over := err != nil || size == len(buf)
		if !over && size < ranked+ranked/8 {
			continue // ranking as the sample grows by a share keeps the work linear
		}
		d.sample, d.ranking, ranked = buf[:size], detect.Rank(buf[:size]), size
		if best, _ := detect.Best(d.ranking); over || best.Frames >= enoughFrames && best.Bits >= enoughBits {
			break
		}
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, transport.ErrClosed) {
		env.Note(fmt.Sprintf("%v; judging what came before", err))
	}
	return d, port.Close()
}

// command returns the command line that reads what was detected.
func (o *detectOptions) command(d detection, best detect.Candidate, name string, live bool) string {
	flags := best.Flags()
	if best.Unverified() {
		flags += " --explain"
	}
	if live {
		return "framewire monitor " + flags + " " + cli.ShellWord(name)
	}
	if best.Protocol.Capabilities().Clues.Unmarked && d.aligned && best.Start > 0 {
		flags += fmt.Sprint(" --skip ", best.Start) // the decoder cannot find its own way into step
	}
	if flags += o.capture.flags(); name != "-" {
		flags += " " + cli.ShellWord(name)
	}
	return "framewire decode " + flags
}

func printVerdict(env *cli.Env, best detect.Candidate, known bool) error {
	var verdict struct {
		Proto   *string `json:"proto"`
		Check   *string `json:"check"`
		Variant string  `json:"variant,omitempty"`
	}
	if known {
		verdict.Proto, verdict.Variant = new(best.Protocol.Name()), best.Variant.String()
	}
	if best.Check != "" {
		verdict.Check = &best.Check
	}
	return json.NewEncoder(env.Out).Encode(verdict)
}

// describe names a candidate's protocol and checksum.
func describe(c detect.Candidate) string {
	text := c.Protocol.Name() + " with " + cmp.Or(c.Check, "mixed checksums")
	switch {
	case c.Unverified():
		return c.Protocol.Name() + " framing, but no known checksum matches"
	case c.Check == "none":
		return c.Protocol.Name() + " with no checksum"
	case c.Variant != 0:
		return text + " in a variant: " + c.Variant.Meaning()
	}
	return text
}

func (d detection) printKnown(env *cli.Env, best detect.Candidate, command string) {
	fmt.Fprintln(env.Out, env.Style.Paint(cli.Bold, describe(best)))
	if best.Type.Format != 0 {
		fmt.Fprintf(env.Out, "Protocol type: %v\n", best.Type)
	}
	d.printEvidence(env)
	fmt.Fprintf(env.Out, "\nTo read it:\n  %s\n", env.Style.Paint(cli.Cyan, cli.Printable(command)))
}

func (d detection) printUnknown(env *cli.Env) {
	fmt.Fprintln(env.Out, env.Style.Paint(cli.Bold, "unknown"))
	d.printEvidence(env)
	fmt.Fprintf(env.Out, "\n%s\n", adviceForUnknown(d.sample))
}

// otherProtocols tells where to go with a protocol that is not built in.
const otherProtocols = "To read a protocol that is not built in, describe it: framewire protocols new prints a file to start from."

// adviceForUnknown says what can be seen in a sample that no protocol fits.
func adviceForUnknown(sample []byte) string {
	pattern, found := detect.FindPattern(sample)
	switch {
	case len(sample) == 0:
		return "There was nothing to judge."
	case len(sample) > 1 && bytes.Count(sample, sample[:1]) == len(sample):
		return fmt.Sprintf("Every byte is %02x. Check the baud rate and wiring.", sample[0])
	case detect.IsText(sample) && pattern.Sentences == 0:
		return "This is plain text, and no line of it spells out bytes."
	case found:
		return "No built-in protocol fits, but the bytes have a structure:\n  " + strings.Join(pattern.Observations(), "\n  ") + "\n" + otherProtocols
	case len(sample) < 256:
		return "No protocol stands out from chance. A longer capture may tell."
	}
	return "No built-in protocol fits, and the bytes show no sync, period, length field or checksum.\n" + otherProtocols
}

func (d detection) printEvidence(env *cli.Env) {
	fmt.Fprintf(env.Out, "Sample: %s, %s\n", cli.Count(len(d.sample), "byte"), cli.Printable(d.source))
	shown := slices.DeleteFunc(slices.Clone(d.ranking), func(c detect.Candidate) bool { return c.Bits < 1 || c.RuledOut })
	if len(shown) == 0 {
		return
	}
	table := tabwriter.NewWriter(env.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nPROTOCOL\tEVIDENCE\tFRAMES\tRIGHT CHECKSUMS\tBYTES IN FRAMES")
	for _, c := range shown {
		checksums := "-"
		if c.Checked > 0 {
			checksums = fmt.Sprintf("%d of %d", c.Verified, c.Checked)
		}
		fmt.Fprintf(table, "%v\t%.0f bits\t%d\t%s\t%.0f%%\n", c.Protocol.Name(), c.Bits, c.Frames, checksums, 100*c.Coverage)
	}
	_ = table.Flush() // Output keeps the error
}

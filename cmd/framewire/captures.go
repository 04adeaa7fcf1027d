package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/transport/capture"
)

// captureOptions are the flags of the commands that read a capture.
type captureOptions struct {
	capture.Config
}

func (o *captureOptions) register(flags *pflag.FlagSet) {
	flags.StringVar(&o.Format, "format", "auto", "the capture's `format`: "+strings.Join(capture.Formats(), ", "))
	flags.StringVar(&o.Stream, "stream", "", "use only the stream of this `name`: rx, tx, a log's tag or an analyser's channel")
	flags.StringVar(&o.LinePattern, "line-pattern", "", "the shape of a log's lines: a `regexp` with a group (?P<bytes>...), and perhaps (?P<stream>...) and (?P<time>...)")
	flags.Float64Var(&o.SampleRate, "sample-rate", 0, "sigrok's sample rate in `hertz`, which turns sample numbers into times")
}

// flags returns the options as they would be typed, each after a space.
func (o *captureOptions) flags() (text string) {
	if o.Format != "auto" {
		text += " --format " + cli.ShellWord(o.Format)
	}
	if o.Stream != "" {
		text += " --stream " + cli.ShellWord(o.Stream)
	}
	if o.LinePattern != "" {
		text += " --line-pattern " + cli.ShellWord(o.LinePattern)
	}
	if o.SampleRate != 0 {
		text += fmt.Sprint(" --sample-rate ", o.SampleRate)
	}
	return text
}

// captureFile is an open capture, narrowed to the chosen stream.
type captureFile struct {
	*capture.Reader
	name string
	only string
}

func (o *captureOptions) open(in *cli.Input) (*captureFile, error) {
	r, err := capture.Open(in, o.Config)
	switch {
	case errors.Is(err, cli.ErrInterrupted):
		return nil, err
	case err != nil:
		return nil, cli.Usage(withFlags(in.Name, err))
	}
	return &captureFile{Reader: r, name: in.Name, only: o.Stream}, nil
}

// next returns the next chunk of the chosen streams, or io.EOF after the last.
func (c *captureFile) next() (capture.Chunk, error) {
	chunk, err := c.Next()
	if err != nil {
		return chunk, c.failure(err)
	}
	return chunk, nil
}

func (c *captureFile) chosen(stream string) bool {
	return c.only == "" || strings.EqualFold(stream, c.only)
}

// failure words the error that ended the capture, which may be io.EOF.
func (c *captureFile) failure(err error) error {
	streams := c.Streams()
	switch {
	case isRefusal(err):
		return cli.Usage(withFlags(c.name, err))
	case !errors.Is(err, io.EOF):
		return withFlags(c.name, err)
	case c.only == "" || slices.ContainsFunc(streams, c.chosen):
		return io.EOF
	case strings.Join(streams, "") == "":
		return cli.Usage(fmt.Errorf("%s has no named streams; leave out --stream", c.name))
	}
	return cli.Usage(fmt.Errorf("%s has no stream %q, only %q", c.name, c.only, streams))
}

// isRefusal reports whether err is about the kind of file, and not about a fault in it.
func isRefusal(err error) bool {
	refusal, ok := errors.AsType[*capture.Error](err)
	return ok && refusal.Line == 0 || errors.Is(err, capture.ErrAmbiguous)
}

// noteSkipped tells how many lines or packets of the capture gave no bytes.
func (c *captureFile) noteSkipped(env *cli.Env) {
	titles, others := c.Skipped()
	if titles > 0 {
		env.Note(fmt.Sprintf("skipped %s before the data", cli.Count(titles, "title line")))
	}
	if others > 0 {
		env.Note(fmt.Sprintf("skipped %s without bytes among or after the data", cli.Count(others, "line")))
	}
	packets := c.SkippedPackets()
	for _, why := range slices.Sorted(maps.Keys(packets)) {
		env.Note(fmt.Sprintf("skipped %s %s", cli.Count(packets[why], "packet"), why))
	}
}

// withFlags words an error in the named capture with the flags that would help.
func withFlags(name string, err error) error {
	if refusal, ok := errors.AsType[*capture.Error](err); ok {
		text := refusal.Explain("--format")
		if refusal.InLog {
			text += "; --line-pattern can state the shape of the lines"
		}
		return fmt.Errorf("%s: %s", name, text)
	}
	if errors.Is(err, capture.ErrNoSampleRate) {
		return fmt.Errorf("%s: %w: add --sample-rate", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// fileArgument returns a command's optional FILE, with "-" for standard input.
func fileArgument(env *cli.Env, args []string) string {
	if len(args) > 0 {
		return args[0]
	}
	if env.InTerminal {
		env.Note("reading standard input: paste a capture, then press Enter and Ctrl-D")
	}
	return "-"
}

// unlessEOF returns err, or nil if it only marks the end.
func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
)

// maxDatagram is the size of the pieces in which a capture without times goes to UDP.
const maxDatagram = 1024

type replayOptions struct {
	capture  captureOptions
	endpoint endpoint.Options
	speed    float64
}

func replayCommand(env *cli.Env) *cobra.Command {
	var o replayOptions
	cmd := &cobra.Command{
		Use:   "replay [flags] FILE ENDPOINT",
		Short: "Play a recording with its timing",
		Long: `Play the bytes of a recording, or of any capture that decode reads, with their timing.

One stream is played: rx, which is what the device sent, or else the first in the
file. Choose another with --stream.

` + endpoint.Help,
		Example: `  framewire replay session.pcapng /dev/ttyUSB0
  framewire replay --speed 10 session.pcapng - | framewire decode -p ken-c`,
		Args: arguments("FILE", "ENDPOINT"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0], args[1]) },
	}
	flags := cmd.Flags()
	flags.Float64Var(&o.speed, "speed", 1, "play this many `times` as fast; 0 for no pauses")
	o.capture.register(flags)
	o.endpoint.Register(flags)
	return cmd
}

func (o *replayOptions) run(ctx context.Context, env *cli.Env, path, name string) error {
	if !(o.speed >= 0) {
		return cli.Usage(fmt.Errorf("--speed is %v; it must be 0 or more", o.speed))
	}
	in, err := env.Open(ctx, path)
	if err != nil {
		return err
	}
	defer in.Close()
	played, _ := in.Stat()
	if recorded, err := os.Stat(o.endpoint.Record); err == nil && os.SameFile(played, recorded) {
		return cli.Usage(fmt.Errorf("--record would overwrite %s while it is played; choose another name", path))
	}
	if o.capture.stream == "" && path != "-" && in.Size >= 0 && o.hasRX(ctx, env, path) {
		o.capture.stream = "rx"
	}
	file, err := o.capture.open(in)
	if err != nil {
		return err
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	defer port.Close()
	defer context.AfterFunc(ctx, func() { _ = port.Close() })() // the last Close gets the same error
	gone := make(chan struct{})
	if name != "-" {
		go func() { // a peer that answers must not be held up
			defer close(gone)
			_, _ = io.Copy(io.Discard, port) // a failure shows in the next write
		}()
	}

	start := time.Now()
	sent, stream, err := o.play(ctx, file, port, gone)
	if ctx.Err() != nil {
		err = cli.ErrInterrupted
	}
	if err = cmp.Or(err, port.Close()); cli.Status(err) == cli.StatusUsage {
		return err
	}
	if stream != "" {
		stream = " of " + stream
	}
	env.Note(fmt.Sprintf("played %s%s in %v", cli.Count(sent, "byte"), stream, time.Since(start).Round(time.Millisecond)))
	return err
}

// hasRX reports whether the file has bytes in a stream named rx.
func (o *replayOptions) hasRX(ctx context.Context, env *cli.Env, path string) bool {
	in, err := env.Open(ctx, path)
	if err != nil {
		return false
	}
	defer in.Close()
	file, err := o.capture.open(in)
	for err == nil {
		chunk, err := file.next()
		if err != nil || chunk.Stream == "" {
			break
		}
		if strings.EqualFold(chunk.Stream, "rx") && len(chunk.Data) > 0 {
			return true
		}
	}
	return false
}

// play writes the first stream that has bytes, and returns how many and its name.
func (o *replayOptions) play(ctx context.Context, file *captureFile, port *endpoint.Port, gone <-chan struct{}) (sent int64, stream string, err error) {
	var start time.Time // when the first chunk had left, which may have waited for a peer
	var zero time.Duration
	for {
		chunk, err := file.next()
		if err != nil {
			return sent, stream, unlessEOF(err)
		}
		if len(chunk.Data) == 0 || sent > 0 && chunk.Stream != stream {
			continue
		}
		if sent > 0 && chunk.Timed && o.speed > 0 {
			const longest = float64(1 << 62)
			due := start.Add(time.Duration(min(float64(chunk.Elapsed-zero)/o.speed, longest)))
			if err := pause(ctx, time.Until(due), gone); err != nil {
				return sent, stream, err
			}
		}
		size := len(chunk.Data)
		if port.Datagram() && !chunk.Timed {
			size = maxDatagram
		}
		for piece := range slices.Chunk(chunk.Data, size) {
			n, err := port.Write(piece)
			for cutByLoss(err) {
				n, err = port.Write(piece)
			}
			if sent += int64(n); err != nil {
				return sent, stream, fmt.Errorf("writing: %w", err)
			}
		}
		if start.IsZero() {
			start, zero, stream = time.Now(), chunk.Elapsed, chunk.Stream
		}
	}
}

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/transport/capture"
)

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
	source, _ := in.Stat()
	if recorded, err := os.Stat(o.endpoint.Record); err == nil && os.SameFile(source, recorded) {
		return cli.Usage(fmt.Errorf("--record would overwrite %s while it is played; choose another name", path))
	}
	if o.capture.Stream == "" && path != "-" && in.Size >= 0 && o.hasRX(ctx, env, path) {
		o.capture.Stream = "rx"
	}
	file, err := o.capture.open(in)
	if err != nil {
		return err
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	closeOnCancel(ctx, port)
	playing, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if name != "-" {
		go func() { // a peer that answers must not be held up
			_, _ = io.Copy(io.Discard, port) // a failure shows in the next write
			time.AfterFunc(peerGrace, func() { stop(errPeerLeft) })
		}()
	}

	start := time.Now()
	played, err := o.play(playing, file, port)
	if ctx.Err() != nil {
		err = cli.ErrInterrupted
	}
	if err = cmp.Or(err, port.Close()); cli.Status(err) == cli.StatusUsage {
		return err
	}
	stream := ""
	if played.Stream != "" {
		stream = " of " + played.Stream
	}
	file.noteSkipped(env)
	env.Note(fmt.Sprintf("played %s%s in %v", cli.Count(played.Bytes, "byte"), stream, time.Since(start).Round(time.Millisecond)))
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

func (o *replayOptions) play(ctx context.Context, file *captureFile, port *endpoint.Port) (capture.Played, error) {
	w := &repeatingWriter{Port: port}
	played, err := file.Play(ctx, w, capture.PlayConfig{Speed: cmp.Or(o.speed, -1)})
	if w.failed || errors.Is(err, errPeerLeft) {
		return played, err
	}
	return played, unlessEOF(file.failure(cmp.Or(err, io.EOF)))
}

// A repeatingWriter writes again what a lost connection cut short.
type repeatingWriter struct {
	*endpoint.Port
	failed bool
}

func (w *repeatingWriter) Write(p []byte) (int, error) {
	n, err := w.Port.Write(p)
	for cutByLoss(err) {
		n, err = w.Port.Write(p)
	}
	w.failed = err != nil
	return n, err
}

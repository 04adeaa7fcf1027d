package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

type encodeOptions struct {
	proto          proto.Options
	fields         proto.FieldFlags
	hex, raw, json bool

	wire, line []byte // reused from frame to frame
	warned     misreadings
}

func encodeCommand(env *cli.Env) *cobra.Command {
	var o encodeOptions
	cmd := &cobra.Command{
		Use:   "encode -p PROTOCOL [field flags] [flags] [PAYLOAD]",
		Short: "Build a frame",
		Long: `Print a frame as a line of hex, or as bytes. PAYLOAD is text, unless --hex is given.
Without it the payload is empty: standard input is not read.

With --json, build a frame for each record on standard input, as decode --json
prints them. Damage records are skipped, and field flags override the records.`,
		Example: `  framewire encode -p ken-c --check crc16-6sub8 --from 2 --to 1 hello
  framewire encode -p b42 --command 7 --value 1000
  framewire encode -p gnss --message ack --field class=6 --field id=1
  framewire decode -p ken-c --json capture.txt | framewire encode -p ken-b --json`,
		Args: arguments("[PAYLOAD]"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.BoolVar(&o.hex, "hex", false, "PAYLOAD is hex")
	flags.BoolVar(&o.raw, "raw", false, "write bytes, not a line of hex")
	flags.BoolVar(&o.json, "json", false, "read JSON records from standard input")
	o.fields.Register(flags)
	return cmd
}

func (o *encodeOptions) run(ctx context.Context, env *cli.Env, args []string) error {
	p, err := o.proto.Protocol()
	switch {
	case err != nil:
		return cli.Usage(err)
	case o.raw && env.OutTerminal:
		return cli.Usage(errors.New("--raw would write control bytes to the terminal; redirect the output, or leave it out to see hex"))
	case o.json && (len(args) > 0 || o.hex):
		return cli.Usage(errors.New("--json reads records from standard input, and takes no PAYLOAD or --hex; for a file, use < FILE"))
	case o.json:
		return o.encodeRecords(ctx, env, p)
	}
	err = o.encodeOne(env, p, args)
	if errors.Is(err, framers.ErrTooLarge) && !p.Capabilities().Shaped && !o.fields.Has("message") {
		err = fmt.Errorf("%w (framewire send splits a long payload)", err)
	}
	return cli.Usage(err)
}

func (o *encodeOptions) encodeOne(env *cli.Env, p *catalog.Protocol, args []string) error {
	draft, err := o.fields.Draft(p)
	if err != nil {
		return err
	}
	payload, err := o.fields.Payload(p, args, o.hex)
	if err != nil {
		return err
	}
	frame, err := draft.Frame(payload)
	if err != nil {
		return err
	}
	return o.write(env, p, frame)
}

func (o *encodeOptions) encodeRecords(ctx context.Context, env *cli.Env, p *catalog.Protocol) error {
	overrides, err := o.fields.Values(p)
	if err != nil {
		return cli.Usage(err)
	}
	records := proto.NewRecords(env.Stdin(ctx))
	skipped := 0
	for {
		record, err := records.Next()
		if err == nil {
			err = o.writeRecord(env, p, record, overrides)
		}
		switch {
		case err == nil:
		case errors.Is(err, catalog.ErrDamageRecord):
			skipped++
		case errors.Is(err, io.EOF):
			if skipped > 0 {
				env.Note("skipped " + cli.Count(skipped, "damage record"))
			}
			return nil
		default:
			return fmt.Errorf("line %d: %w", records.Line(), err)
		}
	}
}

func (o *encodeOptions) writeRecord(env *cli.Env, p *catalog.Protocol, record []byte, overrides catalog.Values) error {
	frame, err := p.ParseRecord(record, overrides)
	if err != nil {
		return err
	}
	return o.write(env, p, frame)
}

func (o *encodeOptions) write(env *cli.Env, p *catalog.Protocol, frame catalog.Frame) (err error) {
	o.wire, err = p.Append(o.wire[:0], frame)
	if err != nil {
		return err
	}
	o.warned.check(env, frame)
	out := o.wire
	if !o.raw {
		o.line = append(hex.AppendEncode(o.line[:0], o.wire), '\n')
		out = o.line
	}
	_, err = env.Out.Write(out)
	return err
}

// misreadings are the warnings given so far, so that a file of like frames gets one.
type misreadings []string

// check warns if f would be decoded as another layout or message.
func (m *misreadings) check(env *cli.Env, f catalog.Frame) {
	if err := f.Misread(); err != nil && !slices.Contains(*m, err.Error()) {
		*m = append(*m, err.Error())
		env.Note("warning: " + err.Error())
	}
}

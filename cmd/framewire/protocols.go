package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
)

func protocolsCommand(env *cli.Env) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "protocols [flags] [NAME]",
		Short: "List the protocols, or print a description to start from",
		Long: `List all that -p takes. With NAME, print a description to edit and pass as -p FILE.yaml:
a shipped one as it is, one that names the fields in a built-in protocol's payloads,
or, for the name "new", one for a device with frames of its own. The name "schema"
prints the JSON Schema of a description, with which an editor completes and checks one.`,
		Example: `  framewire protocols
  framewire protocols new
  framewire protocols ken-c
  framewire protocols schema`,
		Args: arguments("[NAME]"),
		RunE: func(_ *cobra.Command, args []string) error {
			switch {
			case len(args) == 0:
				return listProtocols(env, asJSON)
			case asJSON:
				return cli.Usage(fmt.Errorf("--json is for the list; leave out %s", args[0]))
			}
			return cli.Usage(printDescription(env, args[0]))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, `print {"name", "about", "messages"} for each protocol`)
	return cmd
}

type listedProtocol struct {
	Name     string   `json:"name"`
	About    string   `json:"about"`
	Messages []string `json:"messages,omitempty"`
}

func listProtocols(env *cli.Env, asJSON bool) error {
	all := catalog.All()
	for _, name := range proto.Shipped() {
		p, err := catalog.New(name, catalog.Options{})
		if err != nil {
			return err
		}
		all = append(all, p)
	}
	table := tabwriter.NewWriter(env.Out, 0, 0, 2, ' ', 0)
	for _, p := range all {
		d := p.Description()
		listed := listedProtocol{Name: d.Name, About: d.About}
		for _, m := range d.Messages {
			listed.Messages = append(listed.Messages, m.Name)
		}
		if asJSON {
			_ = json.NewEncoder(env.Out).Encode(listed) // Output keeps the error, and ends the command
			continue
		}
		fmt.Fprintf(table, "%s\t%s\n", listed.Name, listed.About)
		if len(listed.Messages) > 0 {
			fmt.Fprintf(table, "\t  messages: %s\n", strings.Join(listed.Messages, ", "))
		}
	}
	if !asJSON {
		fmt.Fprintln(table, "KEN-C:AF\tA KEN protocol type, such as this one")
		fmt.Fprintln(table, "FILE.yaml\tYour own description; start with: framewire protocols new > FILE.yaml")
	}
	return table.Flush()
}

func printDescription(env *cli.Env, name string) error {
	if strings.EqualFold(name, "new") {
		fmt.Fprint(env.Out, layoutTemplate+messageTemplate)
		return nil
	}
	if strings.EqualFold(name, "schema") {
		fmt.Fprint(env.Out, catalog.JSONSchema())
		return nil
	}
	p, err := catalog.New(name, catalog.Options{})
	if err != nil {
		return fmt.Errorf(`%w; or "new" for a device with frames of its own`, err)
	}
	if text, ok := catalog.Shipped()[p.Name()]; ok {
		fmt.Fprint(env.Out, text)
		return nil
	}
	fmt.Fprintf(env.Out, "name: device\nprotocol: %s\n", cmp.Or(p.Limits().Type, p.Name()))
	if p.FixedCheck() == "" {
		fmt.Fprintln(env.Out, "# check: crc16                # as --check")
	}
	fmt.Fprint(env.Out, messageTemplate)
	return nil
}

const layoutTemplate = `# A frame is: header | payload | mark | checksum | trailer
# Bytes are hex. Offsets count from the frame's first byte.
name: device
layouts:
  - sync: AA 55
    length: {at: 2, type: u8}   # the payload's size; add: N if the frame has value + N bytes
    # header: 4                 # bytes before the payload, if more follow the length
    # size: 9                   # a fixed size, in place of length
    check: {algorithm: crc-16/modbus, from: 0}   # also order: big or little
    # trailer: 0D 0A
`

const messageTemplate = `messages:
  - name: climate
    match: {payload: 01}        # its first bytes, with ?? for any
    fields:                     # at is the offset in the payload; by default, after the field before
      - {name: temperature, at: 1, type: i16le, scale: 0.1, unit: °C}
      - {name: humidity, type: u8, unit: "%"}
`

package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/transport"
)

func portsCommand(env *cli.Env) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "ports [--json]",
		Short: "List the serial ports",
		Long: `List the serial ports, with their USB identity where the system gives it. No port is opened.

An adapter with a serial number can be named as serial://?usb=SERIAL, whatever its path.`,
		Example: `  framewire ports
  framewire ports --json`,
		Args: arguments(),
		RunE: func(*cobra.Command, []string) error {
			ports, err := transport.ListPorts()
			if err != nil {
				return err
			}
			return printPorts(env, ports, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON object for each port")
	return cmd
}

type portRecord struct {
	Name         string `json:"name"`
	VID          string `json:"vid,omitempty"`
	PID          string `json:"pid,omitempty"`
	SerialNumber string `json:"serial,omitempty"`
	Manufacturer string `json:"manufacturer,omitempty"`
	Product      string `json:"product,omitempty"`
}

func printPorts(env *cli.Env, ports []transport.PortInfo, asJSON bool) error {
	if len(ports) == 0 {
		env.Note("no serial ports found; check that the adapter is plugged in and has a driver")
		return nil
	}
	if asJSON {
		for _, p := range ports {
			record := portRecord{p.Name, p.VID, p.PID, p.SerialNumber, p.Manufacturer, p.Product}
			if err := json.NewEncoder(env.Out).Encode(record); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(env.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PORT\tUSB ID\tSERIAL\tDEVICE")
	for _, p := range ports {
		device := strings.TrimSpace(p.Manufacturer + " " + p.Product)
		fmt.Fprintln(table, cli.Printable(p.Name+"\t"+strings.Trim(p.VID+":"+p.PID, ":")+"\t"+p.SerialNumber+"\t"+device))
	}
	return table.Flush()
}

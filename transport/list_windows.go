package transport

import (
	"strings"

	"go.bug.st/serial/enumerator"
)

var errNoUSBIdentity error

func systemPorts() ([]PortInfo, error) {
	details, err := enumerator.GetDetailedPortsList()
	ports := make([]PortInfo, len(details))
	for i, d := range details {
		ports[i] = PortInfo{
			Name: d.Name, VID: strings.ToLower(d.VID), PID: strings.ToLower(d.PID),
			SerialNumber: d.SerialNumber, Manufacturer: d.Manufacturer, Product: d.Product,
		}
	}
	return ports, err
}

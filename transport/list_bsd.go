//go:build unix && !linux

package transport

import (
	"errors"
	"fmt"

	"go.bug.st/serial"
)

var errNoUSBIdentity = fmt.Errorf("%w: this system gives no USB serial numbers without cgo; use the device's path", errors.ErrUnsupported)

func systemPorts() ([]PortInfo, error) {
	names, err := serial.GetPortsList()
	ports := make([]PortInfo, len(names))
	for i, name := range names {
		ports[i].Name = name
	}
	return ports, err
}

package transport

import (
	"errors"
	"fmt"
	"strings"
)

const maxBaud = 100_000_000

// The values of these types are those of the endpoint's parameters.
type (
	parity      string
	stopBits    string
	flowControl string
)

const (
	parityNone  parity = "none"
	parityEven  parity = "even"
	parityOdd   parity = "odd"
	parityMark  parity = "mark"
	paritySpace parity = "space"

	stopOne        stopBits = "1"
	stopOneAndHalf stopBits = "1.5"
	stopTwo        stopBits = "2"

	flowNone    flowControl = "none"
	flowRTSCTS  flowControl = "rtscts"
	flowXONXOFF flowControl = "xonxoff"
)

// The bytes with which flow=xonxoff resumes and stops the other side.
const (
	xon  = 0x11
	xoff = 0x13
)

// lineMode is how a UART sends its bytes.
type lineMode struct {
	baud     int
	dataBits int
	parity   parity
	stopBits stopBits
	flow     flowControl
}

func (m lineMode) byteRate() float64 {
	bits := 2 + float64(m.dataBits) // with a start and a stop bit
	if m.parity != parityNone {
		bits++
	}
	switch m.stopBits {
	case stopOneAndHalf:
		bits += 0.5
	case stopTwo:
		bits++
	}
	return float64(m.baud) / bits
}

// String gives the mode as an endpoint's parameters.
func (m lineMode) String() string {
	return fmt.Sprintf("baud=%d&databits=%d&parity=%s&stopbits=%s&flow=%s", m.baud, m.dataBits, m.parity, m.stopBits, m.flow)
}

// baudTolerance is how far a driver's nearest rate may be from the one asked for.
// Two UARTs lose each other at about 5%.
const baudTolerance = 0.03

// differences lists the settings of m that got lacks, or returns "".
func (m lineMode) differences(got lineMode) string {
	if off := float64(got.baud-m.baud) / float64(m.baud); -baudTolerance <= off && off <= baudTolerance {
		got.baud = m.baud
	}
	var list []string
	kept := strings.Split(got.String(), "&")
	for i, asked := range strings.Split(m.String(), "&") {
		if asked != kept[i] {
			list = append(list, fmt.Sprintf("%s (it has %s)", asked, kept[i]))
		}
	}
	return strings.Join(list, " or ")
}

// applyMode sets a mode and looks at the result, since many drivers keep what they had
// and report success. A pty has no wire, so what it lacks is only worth a notice.
func applyMode(d device, want lineMode, report *reporter) error {
	got, err := d.setMode(want)
	if err != nil {
		return fmt.Errorf("set %v: %w", want, err)
	}
	lacking := want.differences(got)
	switch {
	case lacking == "":
		return nil
	case d.kind() == devicePty:
		report.notifyOnce(fmt.Errorf("a pty does not take %s; its bytes pass unchanged", lacking))
		return nil
	}
	return fmt.Errorf("%w: the port does not take %s", errors.ErrUnsupported, lacking)
}

// nth decodes a server's number for a setting.
func nth[T ~string](values []T, n int) T {
	if n < 0 || n >= len(values) {
		return "unknown"
	}
	return values[n]
}

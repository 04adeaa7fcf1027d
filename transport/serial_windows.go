package transport

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.bug.st/serial"
)

// comPort is the serial library's port. Its calls cannot be interrupted one by
// one, so they are detached; closing the handle then ends them.
type comPort struct {
	*detached
	port serial.Port
	rate float64
}

func openDevice(path string, s serialSettings) (device, error) {
	// Given now, the levels hold from the first instant.
	s.mode.InitialStatusBits = &serial.ModemOutputBits{
		DTR: s.resting(lineDTR) != levelOff,
		RTS: s.resting(lineRTS) != levelOff,
	}
	port, err := serial.Open(path, &s.mode)
	if err != nil {
		return nil, explainSerial(err)
	}
	return &comPort{detached: newDetached(port, port), port: port, rate: s.byteRate()}, nil
}

func (c *comPort) close(linger time.Duration) error {
	if linger > 0 {
		_ = within(min(linger, stallLimit+wireTime(driverQueue, c.rate)), c.port.Drain)
	}
	return within(stallLimit, c.port.Close)
}

func (c *comPort) setLine(line modemLine, on bool) error {
	set := c.port.SetDTR
	if line == lineRTS {
		set = c.port.SetRTS
	}
	if err := set(on); err != nil {
		return fmt.Errorf("set %s: %w", line, err)
	}
	return nil
}

func (c *comPort) discardInput(ctx context.Context, d time.Duration) error {
	return errors.Join(sleep(ctx, d), c.port.ResetInputBuffer())
}

func (c *comPort) drain() error {
	_, err := c.call(func() (int, error) { return 0, c.port.Drain() })
	return err
}

func (c *comPort) enableKernelRS485() error { return errors.ErrUnsupported }

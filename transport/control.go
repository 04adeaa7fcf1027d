package transport

import (
	"errors"
	"fmt"
	"time"
)

var errNotSerial = fmt.Errorf("%w: not a serial port", errors.ErrUnsupported)

// noControls is the error of a port that lacks SetDTR or one of its kin.
func (p *Port) noControls() error {
	if p.medium == nil {
		return ErrClosed
	}
	return errNotSerial
}

// SetDTR turns the DTR line on or off at once. The level is restored after a
// reconnection.
//
// Like SetRTS, SetBaud and Break, it works on serial and rfc2217:// endpoints, and
// elsewhere matches [errors.ErrUnsupported]. While the port waits to reconnect, it
// changes nothing and matches [ErrDisconnected].
func (p *Port) SetDTR(on bool) error {
	if c, ok := p.base().(interface{ SetDTR(bool) error }); ok {
		return c.SetDTR(on)
	}
	return p.noControls()
}

// SetRTS is [Port.SetDTR] for the RTS line. It matches [ErrConfig] if the rs485 or
// flow parameter drives that line.
func (p *Port) SetRTS(on bool) error {
	if c, ok := p.base().(interface{ SetRTS(bool) error }); ok {
		return c.SetRTS(on)
	}
	return p.noControls()
}

// SetBaud changes the baud rate, once the bytes of earlier writes have left at the
// old one. ByteRate follows, and so do later reconnections. If the driver refuses
// the rate, the old one stays and the error matches [errors.ErrUnsupported].
func (p *Port) SetBaud(baud int) error {
	switch {
	case p.medium == nil:
		return ErrClosed
	case baud < 1 || baud > maxBaud:
		return fmt.Errorf("%w: baud is %d, want a number from 1 to %d", ErrConfig, baud, maxBaud)
	}
	return p.medium.SetBaud(baud)
}

// Break holds the line in the break condition for at least d, once the bytes of
// earlier writes have left. Close cuts it short; off Linux, only if d is over 500 ms.
func (p *Port) Break(d time.Duration) error {
	switch {
	case p.medium == nil:
		return ErrClosed
	case d <= 0:
		return fmt.Errorf("%w: the break is %v long, want more than 0", ErrConfig, d)
	}
	return p.medium.Break(d)
}

func (s *session) SetDTR(on bool) error {
	return s.control(func(c *serialConn, next *serialSettings) error {
		next.dtr = levelOf(on)
		return c.setLine(lineDTR, on)
	})
}

func (s *session) SetRTS(on bool) error {
	return s.control(func(c *serialConn, next *serialSettings) error {
		if driver := next.driverOfRTS(); driver != "" {
			return invalid(driver + " drives RTS")
		}
		next.rts = levelOf(on)
		return c.setLine(lineRTS, on)
	})
}

func (s *session) SetBaud(baud int) error {
	return s.controlBetweenWrites(func(c *serialConn, next *serialSettings) error {
		next.mode.baud = baud
		return c.changeMode(next.mode)
	})
}

func (s *session) Break(d time.Duration) error {
	return s.controlBetweenWrites(func(c *serialConn, _ *serialSettings) error { return c.breakWhenQuiet(d) })
}

// change acts on a serial port, and notes in next what a reconnection must repeat.
type change func(c *serialConn, next *serialSettings) error

func (s *session) controlBetweenWrites(apply change) error {
	if _, err := s.serialConn(); err != nil { // do not queue behind a Write that waits for a connection
		return err
	}
	s.writing.acquire()
	defer s.writing.release()
	return s.control(apply)
}

func (s *session) control(apply change) error {
	s.controlling.acquire()
	defer s.controlling.release()
	c, err := s.serialConn()
	if err != nil {
		return err
	}
	next := *s.src.serial.Load()
	if err := apply(c, &next); err != nil {
		if _, gone := s.serialConn(); gone != nil { // that is the cause
			return gone
		}
		return err
	}
	s.src.serial.Store(&next)
	return nil
}

func (s *session) serialConn() (*serialConn, error) {
	if s.src.serial == nil {
		return nil, errNotSerial
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c, err := s.connection()
	if err != nil {
		return nil, err
	}
	return c.(*serialConn), nil
}

func (s *session) ByteRate() float64 {
	if s.src.serial == nil {
		return 0
	}
	return s.src.serial.Load().mode.byteRate()
}

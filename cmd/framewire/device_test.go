package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"
)

// This file is a model of small firmware that talks a lot. It shares no code with the
// library, framers included, and keeps its state from one connection to the next, as a
// board does while programs come and go on its port.

// packet is all that the firmware knows of a frame.
type packet struct {
	ack           bool // otherwise it is data, and wants one
	seq, from, to byte
	text          string
}

// wireFormat is the firmware's own reading of a specification.
type wireFormat struct {
	name    string
	next    func(seq byte) byte
	encode  func(packet) []byte
	decode  func(*bufio.Reader) (p packet, valid bool, err error)
	hasBus  bool // frames have addresses
	fragile bool // while it waits for an acknowledgement, any other frame fails the send, and is lost
}

var kenCFirmware = wireFormat{
	name: "ken-c", hasBus: true,
	next: func(seq byte) byte { return seq%14 + 1 },
	encode: func(p packet) []byte {
		control := byte(0x15)
		if p.ack {
			control = 0x1A
		}
		return append([]byte{0x85 + byte(len(p.text)), p.seq, p.from<<4 | p.to, control, 0x11}, p.text...)
	},
	decode: func(in *bufio.Reader) (packet, bool, error) {
		length, err := in.ReadByte()
		if err != nil || length < 0x85 {
			return packet{}, false, err
		}
		b := make([]byte, length-0x81)
		_, err = io.ReadFull(in, b)
		control := b[2] & 15
		p := packet{ack: control == 0xA, seq: b[0] & 15, from: b[1] >> 4, to: b[1] & 15, text: string(b[4:])}
		return p, control == 0xA || control == 5, err
	},
}

var aceFirmware = wireFormat{
	name: "ace-ref", fragile: true,
	next: func(seq byte) byte { return seq + 1 },
	encode: func(p packet) []byte {
		body := append([]byte{p.seq, 5}, p.text...)
		if p.ack {
			body[1] = 6
		}
		wire := []byte{2}
		for _, b := range append(body, xor(body)) {
			if b == 2 || b == 3 || b == 0x10 {
				wire = append(wire, 0x10)
			}
			wire = append(wire, b)
		}
		return append(wire, 3)
	},
	decode: func(in *bufio.Reader) (packet, bool, error) {
		var body []byte
		for {
			b, err := in.ReadByte()
			switch {
			case err != nil:
				return packet{}, false, err
			case b == 2:
				body = nil
			case b == 3 && (len(body) < 3 || xor(body) != 0):
				return packet{}, false, nil
			case b == 3:
				return packet{ack: body[1] == 6, seq: body[0], text: string(body[2 : len(body)-1])}, true, nil
			case b == 0x10:
				b, _ = in.ReadByte() // an error comes again
				fallthrough
			default:
				body = append(body, b)
			}
		}
	},
}

func xor(p []byte) (sum byte) {
	for _, b := range p {
		sum ^= b
	}
	return sum
}

// The addresses on a talker's bus. Nobody is there to answer for the absent node.
const talkerAddress, absentNode = 5, 9

// talker sends readings of its own accord, and a reply to each command. It repeats each
// message until that is acknowledged.
type talker struct {
	format wireFormat
	host   byte          // the address that it sends to
	pause  time.Duration // the longest between readings; 0 for no readings
	random *rand.Rand

	mu       sync.Mutex // held for the length of a connection
	seq      byte
	lastSeen byte
	waiting  string   // the message that has no acknowledgement yet
	replies  []string // yet to be sent
	readings int

	commands     []string
	acknowledged []string
	impostors    int // acknowledgements in the absent node's name
}

// start returns the talker's endpoint.
func (d *talker) start(t *testing.T, seed uint64) string {
	d.random = rand.New(rand.NewPCG(seed, 0))
	return serve(t, d.run)
}

func (d *talker) run(conn net.Conn) {
	d.mu.Lock()
	defer d.mu.Unlock()
	packets := make(chan packet)
	go func() {
		defer close(packets)
		for in := bufio.NewReader(conn); ; {
			p, valid, err := d.format.decode(in)
			if err != nil {
				return
			}
			if valid {
				packets <- p
			}
		}
	}()
	// A write that fails is a port that nobody has open. What was sent to us may still be unread.
	write := func(p packet) { _, _ = conn.Write(d.format.encode(p)) }
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case p, open := <-packets:
			if !open {
				return
			}
			switch d.receive(p, write); {
			case d.waiting == "":
				timer.Reset(d.rest())
			case !p.ack: // a command shows that somebody is listening
				timer.Reset(d.transmit(write))
			}
		case <-timer.C:
			timer.Reset(d.transmit(write))
		}
	}
}

// rest returns how long the firmware works before its next message.
func (d *talker) rest() time.Duration {
	if len(d.replies) > 0 || d.pause == 0 {
		return time.Duration(d.random.Int64N(int64(3 * time.Millisecond)))
	}
	return time.Duration(d.random.Int64N(int64(d.pause)))
}

// transmit sends what is due, and returns when to look again.
func (d *talker) transmit(write func(packet)) time.Duration {
	switch {
	case d.waiting != "":
	case len(d.replies) > 0:
		d.seq, d.waiting, d.replies = d.format.next(d.seq), d.replies[0], d.replies[1:]
	case d.pause > 0:
		d.readings++
		d.seq, d.waiting = d.format.next(d.seq), fmt.Sprintf("reading %d;", d.readings)
	default:
		return time.Hour
	}
	if d.format.hasBus && d.random.IntN(4) == 0 {
		write(packet{seq: 1, from: talkerAddress, to: absentNode, text: "for another"})
	}
	write(packet{seq: d.seq, from: talkerAddress, to: d.host, text: d.waiting})
	return 15 * time.Millisecond
}

func (d *talker) receive(p packet, write func(packet)) {
	switch {
	case p.ack && p.from == absentNode:
		d.impostors++
	case p.ack && p.seq == d.seq && d.waiting != "":
		d.acknowledged, d.waiting = append(d.acknowledged, d.waiting), ""
	case d.format.fragile && d.waiting != "" && !p.ack:
		d.waiting = ""
	case !p.ack:
		write(packet{ack: true, seq: p.seq, from: talkerAddress, to: p.from})
		if p.seq != d.lastSeen && p.text != "" {
			d.commands, d.replies = append(d.commands, p.text), append(d.replies, "done "+p.text+";")
		}
		d.lastSeen = p.seq
	}
}

// stop waits for the last connection to end. The talker's records can then be read.
func (d *talker) stop(t *testing.T) {
	d.mu.Lock()
	t.Cleanup(d.mu.Unlock)
}

package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

const (
	// maxRemotes bounds the senders remembered; the longest silent is forgotten first.
	maxRemotes = 256
	// maxMessage bounds a received message, since KEN-A's ASCII frames can be of any size.
	maxMessage = 1 << 20
)

// remoteState is the receiving half of a KEN connection.
type remoteState uint8

const (
	// remoteClosed: there is no connection.
	remoteClosed remoteState = iota
	// remoteOpened: one is open, but the peer may have missed our answer. If its request
	// comes again, that is a retransmission.
	remoteOpened
	// remoteConfirmed: the peer has used the connection, and so knows of it.
	remoteConfirmed
	// remoteAskedAgain: the request that opened it has come again since then. That was
	// a late copy, or the peer has restarted. Its next data frame shows which.
	remoteAskedAgain
)

// remote is the receiving state for one sender.
type remote struct {
	heardAt time.Time
	state   remoteState

	stopAndWait               // outside a connection
	lastBroadcast fingerprint // the latest that asked for an acknowledgement
	lastBreak     fingerprint // the latest with data, which a duplicate must not deliver again
	gaps          gapFinder
	counts        bool // the sender has used a number above 1

	ask        lastFrame // the request that opened the connection; zero if we asked
	askHadData bool
	window     receiveWindow
	message    reassembly
}

// remoteOf finds or makes the state of f's sender.
func (r *kenRules) remoteOf(s *sender, f *ken.Frame) *remote {
	pair := r.addresses.pairOf(f)
	from := r.remotes[pair]
	if from == nil {
		if len(r.remotes) == maxRemotes {
			r.forgetLongestSilent()
		}
		from = new(remote)
		r.remotes[pair] = from
	}
	from.heardAt = s.now
	return from
}

func (r *kenRules) forgetLongestSilent() {
	var oldest *remote
	var oldestPair addressPair
	for pair, from := range r.remotes {
		if from != r.partner && (oldest == nil || from.heardAt.Before(oldest.heardAt)) {
			oldest, oldestPair = from, pair
		}
	}
	delete(r.remotes, oldestPair)
}

func (from *remote) connected() bool { return from.state != remoteClosed }

func (from *remote) openConnection() { from.state, from.window = remoteOpened, receiveWindow{} }

// confirmConnection notes a sign that the peer knows of the connection, if one is open.
func (from *remote) confirmConnection() {
	if from.state == remoteOpened {
		from.state = remoteConfirmed
	}
}

func (from *remote) closeConnection() {
	// If the peer may still retransmit its request, remember that we have its data.
	mayAskAgain := from.state == remoteClosed || from.state == remoteOpened
	if !mayAskAgain || !from.askHadData {
		from.ask = lastFrame{}
	}
	from.state, from.window.early = remoteClosed, nil
}

// believes reports whether to take a frame that has a number already used, and other
// content, for a restarted sender's. Behind a weak checksum it must first come twice
// alike, so this notes it for next time. Firmware that leaves every number at 1 is
// believed at once.
func (from *remote) believes(f *ken.Frame, content fingerprint) bool {
	switch f.Check {
	case ken.CRC12, ken.CRC16, ken.CRC16M17, ken.Fletcher16:
		return true
	}
	neverCounts := !from.counts && f.Seq.Int() <= 1
	return neverCounts || from.cameTwice(content)
}

// unfinished counts the messages that have begun to arrive, and are not delivered.
func (from *remote) unfinished() (n int) {
	if from.message.inProgress() {
		n++
	}
	for _, f := range from.window.early {
		if f.Part <= 1 {
			n++
		}
	}
	return max(n, min(len(from.window.early), 1))
}

// contentOf is the fingerprint of what f carries.
func contentOf(f *ken.Frame) fingerprint {
	return fingerprintOf(f.Payload).with(int(f.Part), int(f.Parts), int(f.Flag))
}

// reassembly joins the acknowledged sub-frames of a message, which come in order.
type reassembly struct {
	message     Message
	part, parts uint8 // of the last sub-frame; part is 0 between messages
}

func (m *reassembly) inProgress() bool { return m.part != 0 && m.parts != 0 }

// accepts reports whether f starts a message, or continues the one in hand.
func (m *reassembly) accepts(f *ken.Frame) bool {
	if f.Part <= 1 {
		return true
	}
	continues := f.Part == m.part+1 && (f.Parts == m.parts || m.parts == 0)
	return continues && len(m.message.Payload)+len(f.Payload) <= maxMessage
}

// add takes a frame that it accepts, and returns the message if that is now whole.
// The result is valid until the next call. Sub-frames of unknown total have no last
// one to wait for, so each is a message.
func (m *reassembly) add(f *ken.Frame) (_ Message, whole bool) {
	m.part, m.parts = f.Part, f.Parts
	if f.Part == f.Parts {
		m.part = 0
	}
	if f.Parts <= 1 {
		return messageOf(f), true
	}
	if f.Part <= 1 {
		buffer := m.message.Payload[:0]
		m.message = messageOf(f)
		m.message.Payload = buffer
	}
	m.message.Payload = append(m.message.Payload, f.Payload...)
	return m.message, f.Part == f.Parts
}

func messageOf(f *ken.Frame) Message {
	return Message{Payload: f.Payload, From: f.From, To: f.To, Flag: f.Flag, Data: f.Data}
}

// isEmpty reports whether f has nothing for the application. A custom flag alone is a message.
func isEmpty(f *ken.Frame) bool { return len(f.Payload) == 0 && f.Parts <= 1 && !f.Flag.Present() }

package arq

import (
	"cmp"
	"slices"

	"github.com/framewire-go/framewire/framers/ken"
)

// connectionState is the sending half of a KEN connection.
type connectionState uint8

const (
	// disconnected: messages go one at a time, each judged by the peer's last number.
	disconnected connectionState = iota
	// synchronising: a connection is open. Its first data frame tells the peer where
	// our numbers start, so it travels alone.
	synchronising
	// established: that frame is acknowledged, and the window is open up to 7.
	established
	// establishedWide: so is a frame with a number above 14. The peer now knows that
	// we count to 127, and the whole window is open; see ken_window.go.
	establishedWide
)

// kenAttempt is what has happened to the prime, ping or request that is under way.
type kenAttempt struct {
	renumbered   int // times that it has been given another number
	plainAnswers int // answers to a request to connect that neither granted nor rejected it
}

const (
	// nullTries is how often a prime goes with the null flag. KEN lets firmware ignore
	// a null frame altogether, so later tries go without.
	nullTries = 4
	// maxEchoRenumbers bounds the numbers that one frame tries because of an echo.
	maxEchoRenumbers = 3
)

func (r *kenRules) connected() bool { return r.connection != disconnected }

func (r *kenRules) windowSize(configured int) int {
	switch r.connection {
	case established:
		return min(configured, shortWindow)
	case establishedWide:
		return configured
	}
	return 1
}

func (r *kenRules) needless(x *exchange) bool {
	return x.kind == kindConnect && len(x.payload) == 0 && r.connected()
}

func (r *kenRules) prerequisite(s *sender, x *exchange) *exchange {
	if to := cmp.Or(x.header.to, r.addresses.usualPeer); to != r.addresses.peer {
		r.closeConnection(s)
		s.peer.primeAgain()
		r.partner, r.addresses.peer = nil, to
	}
	switch {
	case x.kind == kindConnect && len(x.payload) > 0 && r.cleared != x:
		// Otherwise the peer could take the request for a duplicate of one from before
		// our restart, and drop its data.
		return &exchange{kind: kindDisconnect}
	case x.kind != kindMessage || r.connected():
		return nil
	case r.config.Connect:
		return &exchange{kind: kindConnect}
	}
	return s.primeFor(x)
}

func (r *kenRules) beginSegment(s *sender, x *exchange) int {
	r.attempt = kenAttempt{}
	switch x.kind {
	case kindMessage:
		if x.segments == 0 {
			x.connected = r.connected()
			x.setsNumber = r.numbered() && !x.connected && !x.unanswered
		}
		return s.sequence.take()
	case kindConnect:
		r.closeConnection(s)
		// The peer may have accepted a request of ours that we gave up on. With the same
		// number, this one does not reset that connection a second time.
		if r.askSeq != s.sequence.previous() || len(x.payload) > 0 {
			r.askSeq = s.sequence.take()
		}
		return r.askSeq
	case kindDisconnect:
		r.closeConnection(s)
		return s.sequence.take()
	}
	// A prime or a ping. To firmware it is a duplicate, or at worst an empty message,
	// and either way the next message's number is new.
	x.setsNumber = r.numbered() && (x.kind == kindPrime || x.kind == kindPing && !r.hasPingFlag())
	return s.sequence.previous()
}

func (r *kenRules) acknowledged(s *sender, seg *segment) {
	switch x := seg.exchange; {
	case x.connected && seg.seq > shortNumbers.last():
		r.connection = establishedWide
	case x.connected:
		r.connection = max(r.connection, established)
	case x.kind == kindDisconnect && x.isPrerequisite():
		r.cleared = s.awaitingPrerequisite()
	}
}

func (r *kenRules) abandoned(s *sender, seg *segment) {
	if seg.exchange.connected {
		r.closeConnection(s) // the peer would wait for this number for ever
	}
}

func (r *kenRules) hasPingFlag() bool { return r.profile.Carries(ken.Frame{Ping: true}) }

func (r *kenRules) openConnection() { r.connection, r.askSeq, r.reconnecting = synchronising, 0, false }

// closeConnection ends both halves of our connection, without a word to the peer.
func (r *kenRules) closeConnection(s *sender) {
	if r.connected() {
		r.connection, r.reconnecting = disconnected, true
		s.epoch++
		s.peer.forget()
	}
	if r.partner != nil {
		r.partner.closeConnection()
	}
}

func (r *kenRules) farewell() *exchange {
	if !r.connected() {
		return nil
	}
	return &exchange{kind: kindDisconnect, done: func(error) {}}
}

// echoed gives a frame another number, where any will do. Two ends that start together
// send the very same prime or request 1 time in 14, and the same ping always. This
// parts them without the wait for a timeout.
func (r *kenRules) echoed(s *sender, seg *segment) {
	mayBePeers := r.numbered() && !r.addresses.showDirection()
	if !mayBePeers || seg.state == settled || r.attempt.renumbered >= maxEchoRenumbers {
		return
	}
	random := s.sequence.random(s.timer.random)
	switch x := seg.exchange; {
	case x.kind == kindPrime || x.kind == kindConnect && len(x.payload) == 0:
		s.sequence.next = random
		r.renumberAttempt(s, seg)
	case x.kind == kindPing && r.hasPingFlag():
		r.attempt.renumbered++
		s.renumber(seg, random)
	}
}

// renumberAttempt has the prime or request under way sent again with the next number.
func (r *kenRules) renumberAttempt(s *sender, seg *segment) {
	r.attempt.renumbered++
	s.renumber(seg, s.sequence.take())
	if seg.exchange.kind == kindConnect {
		r.askSeq = seg.seq
	}
}

func (r *kenRules) encode(seg *segment) ken.Frame {
	f := ken.Frame{From: r.addresses.local, To: r.addresses.peer}
	switch x := seg.exchange; {
	case x.kind == kindFeatures:
		f.FeatureRequest = true
		return f
	case x.kind == kindPing && r.hasPingFlag():
		f.Ping = true
		if r.attempt.renumbered > 0 {
			f.Seq = ken.N(seg.seq)
		}
		return f
	case x.kind == kindPing || x.kind == kindPrime:
		r.markAsNoMessage(&f, seg)
	case x.kind == kindConnect:
		f.Conn = ken.Ask
	case x.kind == kindDisconnect:
		f.Conn = ken.Break
	case x.connected:
		f.Conn = ken.Connected
	}
	given := seg.exchange.header
	f.ErrCtl, f.Payload, f.Flag, f.Data = ken.Request, seg.payload(), given.flag, cmp.Or(given.data, r.dataType(seg.payload()))
	if r.config.NoErrorControl {
		f.ErrCtl = 0
	}
	if r.numbered() {
		f.Seq = ken.N(seg.seq)
	}
	if parts := len(seg.exchange.pieces); parts > 1 {
		f.Part, f.Parts = uint8(seg.part), uint8(parts)
	}
	return f
}

// markAsNoMessage tells the peer not to deliver an empty frame, as far as the link
// has a way: with the null flag, or else with "no connection control".
func (r *kenRules) markAsNoMessage(f *ken.Frame, seg *segment) {
	if r.profile.Carries(ken.Frame{Null: true}) && seg.tries <= nullTries {
		f.Null = true
	} else if r.canSayUnsupported {
		f.Conn = ken.ConnUnsupported
	}
}

// dataType declares binary data only where it must, since every KEN-A device reads
// plain ASCII. The other formats ignore it.
func (r *kenRules) dataType(payload []byte) ken.DataType {
	switch {
	case len(payload) == 0:
		return 0
	case r.config.Data != 0:
		return r.config.Data
	case slices.ContainsFunc(payload, func(b byte) bool { return b >= 0x80 }):
		return ken.Binary
	case !r.profile.Carries(ken.Frame{Payload: payload}): // the protocol type lacks ASCII
		return ken.Binary
	}
	return 0
}

// simplify learns the hard way that a link without Info has no connection control.
func (r *kenRules) simplify(f ken.Frame) bool {
	switch {
	case r.canSayUnsupported && f.Conn == ken.ConnUnsupported:
		r.canSayUnsupported = false
	case r.canSayBusy && f.Conn == ken.Connected && f.ErrCtl == ken.Nack:
		r.canSayBusy = false
	default:
		return false
	}
	return true
}

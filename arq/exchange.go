package arq

import "time"

// exchangeKind says what an exchange is for. Messages share the window; each of
// the other kinds has it alone.
type exchangeKind uint8

const (
	kindMessage    exchangeKind = iota
	kindPrime                   // an empty frame that sets which number the peer saw last
	kindPing                    // asks whether the peer is there
	kindFeatures                // asks what the peer supports
	kindConnect                 // opens a connection
	kindDisconnect              // ends one
)

// isQuery reports whether the exchange only asks the peer something, and so need
// not wait behind queued messages.
func (k exchangeKind) isQuery() bool { return k == kindPing || k == kindFeatures }

type exchangeState uint8

const (
	// pending: it is in the queue or the window, and somebody wants its outcome.
	pending exchangeState = iota
	// withdrawing: it has failed while the link had its only frame. Whether that is
	// ErrNotSent or ErrUnknown depends on what the link's Send returns.
	withdrawing
	// confirming: it was acknowledged while the link had its only frame. That is a
	// success only if the link's Send does not say that the frame never left.
	confirming
	// finished: its outcome has been reported.
	finished
)

// exchange is one thing that the sender does for its user: a message, a ping, a
// request to connect. It travels as one segment, or if it is long, as several.
type exchange struct {
	kind       exchangeKind
	payload    []byte
	header     header
	unanswered bool // its frames ask for no answer, and so are done when written
	// done gets the outcome, once. It is nil for a prerequisite: a prime or a
	// request that the sender runs on behalf of the exchange at the head of the queue.
	done  func(error)
	chain *chain // set for the messages of a Stream

	state    exchangeState
	cause    error    // why it is withdrawing
	pieces   [][]byte // of the payload, if it needs several segments
	segments int      // how many have been made
	// connected says that it travels in a connection, where the peer takes numbers
	// strictly in turn. Abandoning one of its segments then ends the connection.
	connected bool
	// setsNumber says that the peer judges its segments by the last number that it saw.
	setsNumber  bool
	mayHaveLeft bool // a failure is now ErrUnknown, not ErrNotSent
	requeued    bool // it has been moved to a new connection, which is done only once
	// unprovable says that the peer may take its number for a duplicate, so that
	// an acknowledgement does not show delivery.
	unprovable bool

	roundTrip time.Duration // of its last segment's last copy
	features  int           // the answer to kindFeatures
}

func (x *exchange) isPrerequisite() bool { return x.done == nil }

// carriesData reports whether the peer's application gets something from x.
func (x *exchange) carriesData() bool { return x.kind == kindMessage || len(x.payload) > 0 }

// chain ties together messages that must arrive without a gap: once one has
// failed, or the peer has restarted, the rest are not sent.
type chain struct {
	err     error
	started bool   // one has been acknowledged,
	epoch   uint32 // in this epoch of the sender
}

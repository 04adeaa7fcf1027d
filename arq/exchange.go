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
	connected   bool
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

type segmentState uint8

const (
	ready    segmentState = iota // to be written, for the first time or again
	writing                      // with the link
	inFlight                     // written, and awaiting an answer until its deadline
	deferred                     // the peer is busy; it goes again at its deadline
	held                         // the peer keeps it for an earlier one, and will acknowledge it after that
	settled                      // acknowledged, or dropped from the window
)

// segment is one numbered frame in the window. Each time that it is written is a copy.
type segment struct {
	exchange    *exchange
	payload     []byte
	seq         int
	part, parts int // it is this one of its exchange's segments, from 1
	state       segmentState

	acknowledged bool // and so settled

	tries        int  // writes that count against Config.Retries
	copies       int  // writes that may have left
	answers      int  // answers of any kind
	refusals     int  // answers that said "not taken"
	deferrals    int  // answers that said "busy"
	afterTimeout bool // it is going again because of a timeout
	echoed       bool // a frame just like the latest copy has arrived
	crossed      bool // the peer's data arrived while the latest copy was unanswered

	// The sender numbers its writes. The line keeps order, so an answer to a later
	// write shows an earlier one to be lost.
	latestWrite    uint64 // 0 before the first
	firstOpenWrite uint64 // the earliest that may still be answered, or 0 if none may

	frame          fingerprint // of the latest copy
	size           int         // bytes on the wire
	writeErr       error       // of the latest write
	firstWrittenAt time.Time   // when the link was given the first copy,
	writtenAt      time.Time   // and the latest
	leftEarliest   time.Time   // the earliest that the latest copy's last byte was out; zero if it never left
	deadline       time.Time
}

package arq

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/internal/kenlink"
	"github.com/framewire-go/framewire/stream"
)

// KEN runs stop-and-wait or selective repeat on a KEN-A, KEN-B or KEN-C link, or
// on a mux's view of one peer. A message longer than a frame travels in
// sub-frames. The Conn owns link. If config is wrong, or the format is KEN-D, the
// Conn has already ended and Err says why.
//
// Whatever its configuration, the Conn acknowledges data, answers pings and
// feature requests, and follows the peer's connection control.
//
// If the link's protocol type has no sequence numbers, one frame is in flight at a
// time, and a message whose acknowledgement is lost is delivered twice.
func KEN(link stream.Link[ken.Frame], config Config) *Conn {
	info := stream.InfoOf(link)
	m, err := newKEN(config, info, broadcastTest(link, info))
	return start(link, m, err)
}

// broadcastTest returns how to tell a broadcast on a link that does its own
// addressing, and nil for any other link.
func broadcastTest(link stream.Link[ken.Frame], info stream.Info) func(ken.Frame) bool {
	if own, ok := link.(interface{ IsBroadcast(ken.Frame) bool }); ok {
		return own.IsBroadcast // a link of the user's may have a rule that Info cannot state
	}
	if info.Broadcast == 0 {
		return nil
	}
	return func(f ken.Frame) bool { return kenlink.IsBroadcast(info.Broadcast, &f) }
}

// kenRules is KEN: sequence numbers, optional connections, and addresses.
//
//	ken_send.go            numbering, and the frames that the sender writes
//	ken_answers.go         what the peer's answers mean
//	ken_addresses.go       whose frames are whose
//	ken_receive.go         sorts the peer's frames, and takes data outside a connection
//	ken_connection.go      requests to connect and disconnect
//	ken_window.go          data in a connection
//	ken_unacknowledged.go  data that asks for no answer
//	ken_gaps.go            numbers that the peer has skipped
//	ken_damage.go          frames whose checksum is wrong
type kenRules struct {
	answerQueue[ken.Frame]
	config    Config
	numbers   seqRange
	limits    framers.Limits
	profile   kenlink.Profile
	addresses kenAddresses
	// What the link's protocol type allows of connection control.
	canSayBusy, canSayUnsupported bool

	// The sending half.
	connection   connectionState
	askSeq       int       // the number that our requests to connect carry until one succeeds, or 0
	cleared      *exchange // the request with data whose break has been answered
	reconnecting bool      // a connection has ended, and no other has been opened since
	attempt      kenAttempt

	// The receiving half.
	remotes  map[addressPair]*remote
	partner  *remote // the other half of the sender's connection
	verdict  acceptVerdict
	mayWrap  bool            // a peer's numbers may return to 1 after 14 or after 127
	loose    ken.Reassembler // sub-frames that ask for no acknowledgement
	looseEnd time.Time       // when to give up on those
}

// maxKENNumber is the highest sequence number, and sub-frame number, of any format.
const maxKENNumber = 127

// newKEN takes isBroadcast from broadcastTest.
func newKEN(config Config, info stream.Info, isBroadcast func(ken.Frame) bool) (*machine[ken.Frame], error) {
	var guess string
	if info.Protocol == "" && info.Payload == 0 {
		info.Limits = kenc.Framer{Check: ken.CRC16}.Limits()
		guess = "KEN-C with CRC-16, on a line of unknown speed,"
	}
	config, err := config.withDefaults()
	config.Connect = config.Connect || config.Window > 1
	if err = cmp.Or(err, checkKEN(config, info, isBroadcast != nil)); err != nil {
		return nil, withGuess(err, guess)
	}
	numbers := noNumbers
	if hasNumbers(info.Limits) {
		numbers = seqRange{first: 1, count: cmp.Or(config.MaxSeq, min(info.Seq, maxKENNumber))}
	}
	profile := kenlink.Of(info.Limits)
	r := &kenRules{
		config: config, limits: info.Limits, profile: profile, numbers: numbers,
		addresses:         newKENAddresses(config, profile, isBroadcast),
		canSayBusy:        profile.Carries(ken.Frame{Conn: ken.Connected}),
		canSayUnsupported: profile.Carries(ken.Frame{Conn: ken.ConnUnsupported}),
		remotes:           map[addressPair]*remote{},
		mayWrap:           info.Seq >= maxKENNumber && (numbers == shortNumbers || numbers == longNumbers),
		loose:             ken.Reassembler{InOrder: true, Timeout: looseTimeout},
	}
	m, err := newMachine[ken.Frame](r, config, info, numbers, guess)
	m.peer = newPeerMemory(r.numbered() && !config.NoPrime && !config.NoErrorControl)
	m.above.Payload *= max(1, min(info.Parts, maxKENNumber))
	return m, err
}

func hasNumbers(limits framers.Limits) bool { return limits.Seq > 1 }

func checkKEN(config Config, info stream.Info, shared bool) error {
	highest := min(info.Seq, maxKENNumber)
	count := cmp.Or(config.MaxSeq, highest)
	outside := func(n ken.Num) bool { return n.Int() < 0 || n.Int() > info.Addr }
	switch {
	case !kenlink.Of(info.Limits).HasControl():
		return badConfig("%s has no sequence numbers or acknowledgements, so it cannot deliver reliably", info.Protocol)
	case info.Payload < 1:
		return badConfig("a %s frame has no room for a payload here", info.Protocol)
	case outside(config.From) || outside(config.To):
		return badConfig("From is %v and To is %v; %s allows 0 to %d", config.From, config.To, info.Protocol, info.Addr)
	case config.Strict || config.ReplyWait != 0:
		return badConfig("Strict is for ACE, and so is ReplyWait")
	case config.ReportDamage && shared:
		return badConfig("ReportDamage needs a link of its own, not a mux's view")
	case config.NoErrorControl && (config.Window > 1 || config.Prime):
		return badConfig("Window and Prime need error control")
	case config.NoErrorControl && config.KeepAlive > 0 && !kenlink.Of(info.Limits).Carries(ken.Frame{Ping: true}):
		return badConfig("%s has no ping flag here, which KeepAlive needs without error control", info.Protocol)
	case !hasNumbers(info.Limits) && (config.Window > 1 || config.MaxSeq != 0 || config.FirstSeq != nil):
		return badConfig("%s has no sequence numbers here, which Window, MaxSeq and FirstSeq need", info.Protocol)
	case !hasNumbers(info.Limits):
		return nil
	case count < 2 || count > highest:
		return badConfig("MaxSeq is %d; %s allows 2 to %d", count, info.Protocol, highest)
	case config.Window > count/2:
		return badConfig("Window is %d; with %d sequence numbers the most is %d", config.Window, count, count/2)
	}
	return nil
}

func (r *kenRules) numbered() bool { return r.numbers != noNumbers }

func (r *kenRules) prepare(x *exchange) error {
	switch {
	case x.kind == kindFeatures && !r.profile.HasExtensions():
		return lacks(r.limits.Protocol, "feature request")
	case !r.config.NoErrorControl:
	case x.kind == kindPing && !r.hasPingFlag():
		return lacks(r.limits.Protocol, "ping without error control")
	case x.kind == kindMessage && len(x.payload) == 0 && !x.header.flag.Present():
		return lacks(r.limits.Protocol, "empty message without error control")
	default:
		x.unanswered = x.kind == kindMessage
	}
	if err := r.checkHeader(x); err != nil {
		return err
	}
	if len(x.payload) <= r.limits.Payload && !x.header.flag.Present() {
		return nil
	}
	frames, err := ken.Split(ken.Frame{Payload: x.payload, Flag: x.header.flag, Data: cmp.Or(x.header.data, r.config.Data)}, r.limits)
	for _, f := range frames {
		x.pieces = append(x.pieces, f.Payload)
	}
	return err
}

// checkHeader finds what is wrong with the fields of Conn.SendMessage before the first
// sub-frame leaves. It takes out a "to" that says nothing new.
func (r *kenRules) checkHeader(x *exchange) error {
	h := &x.header
	if h.to == r.config.To {
		h.to = 0
	}
	switch {
	case *h == header{}:
		return nil
	case !r.profile.Carries(ken.Frame{Flag: h.flag}):
		return lacks(r.limits.Protocol, "custom flag here")
	case !r.profile.Carries(ken.Frame{Data: h.data}):
		return lacks(r.limits.Protocol, fmt.Sprintf("%v data here", h.data))
	case !h.to.Present():
	case r.addresses.byLink() || r.config.To.Present():
		return fmt.Errorf("the message is for address %v, and this Conn is tied to one peer", h.to)
	case h.to.Int() < 1 || h.to.Int() > r.limits.Addr || h.to == r.config.From:
		return fmt.Errorf("the message is for address %v, which no peer on %s can answer from", h.to, r.limits.Protocol)
	case r.config.NoPrime && !r.config.NoErrorControl && !r.config.Connect && hasNumbers(r.limits):
		return errors.New("a message with its own To needs priming or a connection, since each peer remembers another number")
	}
	if h.data != 0 {
		return h.data.Validate(x.payload)
	}
	return nil
}

func (r *kenRules) wireSize(f ken.Frame) int {
	if r.addresses.byLink() { // which adds them later
		f.From, f.To = 1, 1
	}
	return r.profile.WireSize(&f)
}

// identify gives absent fields the values that KEN-C writes for them, since its
// echo has them all. It leaves out what the framer adds: the checksum type, and how
// the data is declared.
func (r *kenRules) identify(f ken.Frame) fingerprint {
	flags := 0
	for i, set := range [...]bool{f.Null, f.Ping, f.Pong, f.FeatureRequest, f.Features.Present()} {
		if set {
			flags |= 1 << i
		}
	}
	return fingerprintOf(f.Payload).with(
		max(f.Seq.Int(), 1), f.From.Int(), f.To.Int(),
		int(cmp.Or(f.Conn, ken.ConnIdle)), int(cmp.Or(f.ErrCtl, ken.ErrCtlIdle)),
		int(max(f.Part, 1)), int(max(f.Parts, 1)), int(f.Flag), flags)
}

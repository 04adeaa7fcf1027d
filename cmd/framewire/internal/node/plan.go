package node

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
)

// Role is what a command does on its link.
type Role uint8

// The roles.
const (
	Sender   Role = iota // sends messages, and takes replies
	Listener             // only takes messages
	Prober               // takes answers alone, and so acknowledges nothing
)

// Plan is a checked set of options, ready for a port.
type Plan struct {
	arq.Config
	// Limits are the protocol's, narrowed to the path.
	Limits framers.Limits
	// Flag is for every KEN-A message sent; see Carry.
	Flag ken.Num
	// TakesPlain makes a Listener on a framing of packets deliver those that hold no frame.
	TakesPlain bool

	p       *catalog.Protocol
	way     way
	role    Role
	guessed bool // there is no --path, and KEN-A should suit KEN-C as far as it safely can
}

// Plan checks the options against p. from is this end's address and to the peer's.
func (o *Options) Plan(p *catalog.Protocol, role Role, from, to ken.Num) (*Plan, error) {
	plan := &Plan{Config: o.Config, Limits: p.Limits(), p: p, way: ways[p.Capabilities().Answers], role: role}
	plan.guessed = ken.FormatOf(p.Limits()) == ken.A && o.Path == ""
	plan.From, plan.To, plan.Linger = from, to, -1
	plan.Connect = o.Connect || o.Window > 1
	plan.NoPrime = o.NoPrime || o.flags.Changed("prime") && !o.Prime
	plan.NoAddress = role != Listener && from.Int() == 0 && proto.Addressed(p)
	plan.SendOnly = role == Prober
	plan.Limits.Seq = cmp.Or(plan.way.seq, plan.Limits.Seq)
	if o.Retries == 0 {
		plan.Retries = -1
	}
	if err := o.Check(p); err != nil {
		return nil, err
	}
	if err := plan.narrow(o.Path); err != nil {
		return nil, fmt.Errorf("--path: %w", err)
	}
	limits := &plan.Limits
	if plan.guessed && !plan.Connect && limits.Seq > 1 {
		// Outside a connection any number may follow any other, so those that every format has will do.
		plan.MaxSeq = cmp.Or(o.MaxSeq, min(limits.Seq, narrowest.Seq))
	}
	switch widest := max(cmp.Or(o.MaxSeq, limits.Seq)/2, 1); {
	case o.Timeout <= 0 || o.Timeout > maxTimeout:
		return nil, fmt.Errorf("--timeout is %v; it must be above 0, and 24h at most", o.Timeout)
	case o.Retries < 0:
		return nil, errors.New("--retries cannot be negative; 0 means none")
	case o.Prime && o.NoPrime:
		return nil, errors.New("give --prime or --no-prime, not both")
	case role == Sender && !o.NoErrorControl && !Acknowledges(p):
		return nil, errors.New("this protocol type has no error control, which acknowledgements need")
	case o.NoErrorControl && !allows(p, ken.Frame{Conn: ken.Ask}):
		return nil, errors.New("this protocol type has no connection control, which --connect needs")
	case o.Window > 1 && limits.Seq < 2:
		return nil, errors.New("this protocol type has no sequence numbers, which --window needs")
	case o.MaxSeq != 0 && limits.Seq < 2:
		return nil, errors.New("this protocol type has no sequence numbers, which --max-seq needs")
	case o.flags.Changed("max-seq") && (o.MaxSeq < 2 || o.MaxSeq > limits.Seq):
		return nil, fmt.Errorf("--max-seq is %d; the range on %s is 2 to %d", o.MaxSeq, limits.Protocol, limits.Seq)
	case o.MaxSeq != 0 && o.Window > widest:
		return nil, fmt.Errorf("--window is %d; with --max-seq %d the most is %d", o.Window, o.MaxSeq, widest)
	case o.ReplyWait > maxTimeout:
		return nil, fmt.Errorf("--reply-wait is %v; it must be 24h at most", o.ReplyWait)
	case o.Window < 1 || o.Window > widest:
		return nil, fmt.Errorf("--window is %d; the range on %s is 1 to %d", o.Window, limits.Protocol, widest)
	case max(from.Int(), to.Int()) > limits.Addr:
		return nil, fmt.Errorf("address %d is too high; %s has them up to %d here", max(from.Int(), to.Int()), limits.Protocol, limits.Addr)
	case to == ken.Broadcast:
		return nil, errors.New("--to 0 is a broadcast, which is never answered; leave out --to for a peer that has no address")
	case plan.way.headerSize > 0 && limits.Payload <= plan.way.headerSize:
		return nil, fmt.Errorf("--max-size leaves no room for a message beside %s", plan.way.header)
	}
	return plan, nil
}

// For returns a copy of the plan, for the peer with this address.
func (plan *Plan) For(peer ken.Num) *Plan {
	own := *plan
	own.To = peer
	return &own
}

// Carry gives every message the data type and the custom flag of a KEN-A header, if it has them.
func (plan *Plan) Carry(header ken.Frame) {
	const flagSize = 2
	plan.Data, plan.Flag = header.Data, header.Flag
	if limits := &plan.Limits; plan.Flag.Present() {
		limits.Payload = min(limits.Payload, limits.Frame-limits.Overhead-flagSize)
	}
}

// narrow lowers the limits to those of the format that path names.
func (plan *Plan) narrow(path string) error {
	limits := &plan.Limits
	// A router may add a checksum, so there is room for one unless the path says which.
	check := ken.CRC16
	if proto.KENCheck(plan.p) == ken.CRC12 {
		check = ken.CRC12
	}
	if path == "" {
		if plan.guessed && plan.role == Sender {
			limits.Payload = min(limits.Payload, kenc.Framer{Check: check}.Limits().Payload)
		}
		return nil
	}
	link, err := proto.ParseLink(path, check.String())
	if err != nil {
		return err
	}
	if !plan.NoErrorControl && !Acknowledges(link.Protocol) {
		return fmt.Errorf("%s has no error control, so acknowledgements cannot cross it", path)
	}
	far := link.Protocol.Limits()
	*limits = ken.Narrow(*limits, far)
	limits.Addr = min(limits.Addr, far.Addr)
	return nil
}

// Acknowledges reports whether p has acknowledgements, within its protocol type.
func Acknowledges(p *catalog.Protocol) bool {
	return proto.Acknowledged(p) && allows(p, ken.Frame{ErrCtl: ken.Request})
}

// allows reports whether p's protocol type has the fields of f.
func allows(p *catalog.Protocol, f ken.Frame) bool {
	typ, _ := ken.ParseType(p.Limits().Type) // without one, nothing is ruled out
	return typ.Allows(f)
}

// CheckMatch refuses to send a message that is known by a field which the ARQ does not carry.
func CheckMatch(p *catalog.Protocol, name string) error {
	for _, m := range p.Description().Messages {
		for _, key := range slices.Sorted(maps.Keys(m.Match)) {
			carried := slices.Contains([]string{"from", "to", "flag", "data", "payload", "stream"}, key)
			if m.Name == name && !carried {
				return fmt.Errorf("message %s matches on %q, which --reliable does not let you set", name, key)
			}
		}
	}
	return nil
}

// Depth returns how many sends to keep outstanding so that the window stays full.
func (plan *Plan) Depth() int { return 2*plan.Window - 1 }

// Piece returns the size of the messages that carry input too long for one,
// which holds whole bytes.
func (plan *Plan) Piece(whole int) int {
	if plan.guessed {
		return min(whole, plan.Limits.Payload*narrowest.Parts)
	}
	return min(whole, cmp.Or(plan.way.piece, whole))
}

// BarePrimes reports whether a prime is an empty message like any other.
func (plan *Plan) BarePrimes() bool { return plan.way.barePrimes }

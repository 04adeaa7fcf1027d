package arq

import (
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/kenlink"
)

// kenAddresses decides which frames are ours. On a mux's view the link has done that
// already. On a bare link it goes by Config.From and Config.To. A frame's address
// that is absent or 0 matches any.
type kenAddresses struct {
	// linkSaysBroadcast is set if the link does the addressing.
	linkSaysBroadcast func(ken.Frame) bool
	linkSaidBroadcast bool // of the frame that is being handled
	fixedHeader       bool // an absent address is written as 0

	configuredLocal, configuredPeer ken.Num
	local, peer                     ken.Num // on the sender's frames
	usualPeer                       ken.Num // for a message without a "to" of its own
	settled                         bool    // local and usualPeer will not change
	role                            addresslessRole
	heardFrom                       [maxKENNumber + 1]bool // the addresses that other nodes have sent from
}

// addresslessRole is what an end without an address makes of frames that are for one.
type addresslessRole uint8

const (
	roleUndecided addresslessRole = iota // none has come yet
	roleListener                         // it answers for every address
	roleBystander                        // they are other nodes'
)

// addressPair tells one sender's frames from another's.
type addressPair struct{ from, to int }

// audience says whom a received frame was meant for.
type audience uint8

const (
	forOthers audience = iota
	forUs
	forAll
)

func newKENAddresses(config Config, profile kenlink.Profile, linkSaysBroadcast func(ken.Frame) bool) kenAddresses {
	a := kenAddresses{
		linkSaysBroadcast: linkSaysBroadcast, fixedHeader: profile.FixedHeader(),
		configuredLocal: config.From, configuredPeer: config.To, local: config.From, peer: config.To,
		usualPeer: config.To, settled: config.To.Present() || linkSaysBroadcast != nil,
	}
	if config.To.Present() || config.SendOnly || config.NoAddress {
		a.role = roleBystander
	}
	return a
}

func (a *kenAddresses) byLink() bool { return a.linkSaysBroadcast != nil }

// showDirection reports whether the sender's frames differ from the peer's by their
// addresses alone.
func (a *kenAddresses) showDirection() bool { return a.local.Int() != a.peer.Int() }

// differ reports whether x and y are both addresses, and not the same.
func differ(x, y ken.Num) bool { return x.Int() != 0 && y.Int() != 0 && x != y }

// answersTo reports whether a frame's "to" is ours. spoke says that the user has sent
// something, and so is no mere listener.
func (a *kenAddresses) answersTo(to ken.Num, spoke bool) bool {
	switch {
	case to.Int() == 0 || a.configuredLocal.Int() != 0:
		return !differ(to, a.configuredLocal)
	case a.role == roleUndecided && spoke:
		a.role = roleBystander
	case a.role == roleUndecided:
		a.role = roleListener
	}
	return a.role == roleListener
}

// isAnswerToFixedHost reports whether f is an answer to an end without an address, from
// firmware that writes a fixed one for its host. If a node has sent from that address,
// the answer is that node's.
func (a *kenAddresses) isAnswerToFixedHost(f *ken.Frame, e *engine) bool {
	return a.configuredLocal.Int() == 0 && len(e.window) > 0 && f.IsAnswer() && !a.heardFrom[f.To.Int()&maxKENNumber]
}

// audienceOf judges a received frame.
func (a *kenAddresses) audienceOf(f *ken.Frame, e *engine) audience {
	a.heardFrom[f.From.Int()&maxKENNumber] = true
	switch {
	case a.linkSaidBroadcast:
		return forAll
	case a.byLink():
		return forUs
	case !a.answersTo(f.To, e.spoke) && !a.isAnswerToFixedHost(f, e) || differ(f.From, a.configuredPeer):
		return forOthers
	case f.To != ken.Broadcast:
		return forUs
	case a.configuredLocal.Int() != 0:
		return forAll
	case a.configuredLocal.Present() || e.hasSent() || a.fixedHeader:
		// An end without an address is answered at 0, and KEN-C cannot leave "to" out.
		return forUs
	}
	return forAll
}

// fromPeer reports whether f may be from the end that the sender's frames go to.
func (a *kenAddresses) fromPeer(f *ken.Frame) bool { return a.byLink() || !differ(f.From, a.peer) }

// pairOf returns those of f's addresses that the configuration leaves open.
func (a *kenAddresses) pairOf(f *ken.Frame) (pair addressPair) {
	if a.byLink() || a.configuredPeer.Int() != 0 {
		return pair
	}
	pair.from = f.From.Int()
	if a.configuredLocal.Int() == 0 {
		pair.to = f.To.Int()
	}
	return pair
}

// learn directs the sender at f's source, if it has no destination yet.
func (a *kenAddresses) learn(f *ken.Frame, hasSent bool) {
	if a.settled || hasSent {
		return
	}
	a.settled, a.peer, a.usualPeer = true, f.From, f.From
	if !a.local.Present() {
		a.local = f.To
	}
}

package arq

import (
	"fmt"

	"github.com/framewire-go/framewire/framers/ken"
)

// gapFinder follows one sender's numbers, where nothing else makes sure that every frame
// comes. Firmware may keep one counter for all its frames, or count those that ask for an
// acknowledgement apart. So a frame may follow the latest of all, or the latest of its kind.
type gapFinder struct {
	latest, asking, notAsking int // 0 until there is one
	// highest is where the numbers are taken to return to 1. KEN lets firmware choose.
	highest int
}

// missedBefore notes a frame, and returns how many numbers it has skipped.
func (g *gapFinder) missedBefore(seq int, asks bool) (missed, after int) {
	ofItsKind := &g.notAsking
	if asks {
		ofItsKind = &g.asking
	}
	g.highest = max(g.highest, seq)
	skipped := func(last int) int { return max(seqRange{1, g.highest}.distance(last, seq)-1, 0) }
	if *ofItsKind != 0 {
		missed, after = skipped(*ofItsKind), *ofItsKind
		if fewer := skipped(g.latest); fewer < missed {
			missed, after = fewer, g.latest
		}
	}
	g.latest, *ofItsKind = seq, seq
	return missed, after
}

// checkNumber reports a gap in the numbers of f's sender.
func (r *kenRules) checkNumber(e *engine, f *ken.Frame) {
	seq, asks := f.Seq.Int(), f.ErrCtl == ken.Request
	isQuery := !asks && isEmpty(f) && (f.Ping || f.FeatureRequest) // whose number may be any
	if seq == 0 || isQuery || f.IsAnswer() || f.ErrCtl.IsVerdict() || r.config.SendOnly {
		return
	}
	gaps := &r.remoteOf(e.sender, f).gaps
	switch {
	case asks && f.Conn == ken.Connected: // the window sees to these
		*gaps = gapFinder{}
		return
	case f.Conn == ken.Ask || asks && isEmpty(f): // a new connection or a prime starts anywhere
		*gaps = gapFinder{}
	}
	if !r.mayWrap {
		gaps.highest = max(gaps.highest, r.config.MaxSeq)
	}
	if missed, after := gaps.missedBefore(seq, asks); missed > 0 {
		e.stats.Missed += int64(missed)
		sender := "the peer"
		if f.From.Int() != 0 {
			sender = "address " + f.From.String()
		}
		e.notice(fmt.Errorf("%s went from sequence number %d to %d: %d missed, unless it has restarted", sender, after, seq, missed))
	}
}

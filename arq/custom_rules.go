package arq

// customRules is the ARQ of a [Protocol]: stop-and-wait, or with a window, go-back-N.
// It works on PDUs, so the user's functions run outside it, and outside the lock.
type customRules struct {
	plainRules[PDU]
	hasProbe, cumulative bool
	overhead             int // bytes on the wire beside a payload

	// The receiver of go-back-N.
	expected int
	taken    map[int]fingerprint // the last frame taken with each number
}

func (r *customRules) prepare(x *exchange) error {
	if x.kind == kindPing && !r.hasProbe {
		return lacks("the Protocol", "probe")
	}
	return refuseKENFeatures("a Protocol", x)
}

func (*customRules) beginSegment(s *sender, x *exchange) int {
	x.setsNumber = !s.goBackN
	if x.kind != kindMessage {
		return s.sequence.previous()
	}
	return s.sequence.take()
}

func (*customRules) encode(seg *segment) PDU {
	if seg.exchange.kind != kindMessage {
		return PDU{Kind: Probe, Seq: seg.seq}
	}
	return PDU{Kind: Data, Seq: seg.seq, Payload: seg.payload()}
}

func (r *customRules) wireSize(p PDU) int { return r.overhead + len(p.Payload) }

func (*customRules) identify(p PDU) fingerprint {
	return fingerprintOf(p.Payload).with(int(p.Kind), p.Seq)
}

func (r *customRules) receive(e *engine, p PDU) (consult func()) {
	e.heard(r.wireSize(p))
	switch {
	case p.Kind == Unacknowledged:
		e.deliver(Delivery{Message: Message{Payload: p.Payload}})
	case p.Kind == Probe:
		if !e.goBackN && r.received.prime(p.Seq) {
			e.epoch++
		}
		r.push(PDU{Kind: Ack, Seq: p.Seq})
	case p.Kind == Data:
		r.receiveData(e, p)
	case e.input != inputOld:
		r.receiveAnswer(e.sender, p)
	}
	return nil
}

func (r *customRules) receiveAnswer(s *sender, p PDU) {
	seg := s.unanswered(p.Seq)
	switch {
	case seg == nil:
		if p.Kind == Ack && !s.onExtraAnswer(p.Seq) {
			s.heardInstead.add(clueOtherNumber)
		}
	case p.Kind == Nack && s.goBackN:
		// A go-back-N receiver may nack the number that it expects for every frame that
		// comes out of turn. So a nack proves nothing about a copy, and one is enough.
		s.heardInstead.add("a nack")
		if seg.tries == 1 {
			s.retransmitNow(seg)
		}
	case p.Kind == Nack:
		seg.refusals++
		s.onNack(seg)
	case r.cumulative:
		for seg.state != settled {
			s.onAck(s.window[0])
		}
	default:
		s.onAck(seg)
	}
}

func (r *customRules) receiveData(e *engine, p PDU) {
	e.heardData()
	content := fingerprintOf(p.Payload)
	d := Delivery{Message: Message{Payload: p.Payload}, Seq: p.Seq, Unprimed: !e.goBackN && r.received.last == lastFrame{}}
	a := arrivalTooEarly
	switch {
	case !e.goBackN:
		a = r.received.locate(p.Seq, content)
	case e.sequence.behind(r.expected, p.Seq) && r.taken[p.Seq] == content:
		a = arrivalDuplicate
	case p.Seq == r.expected:
		a = arrivalInTurn
	}
	if !r.received.take(e, a, d, content) {
		return
	}
	r.push(PDU{Kind: Ack, Seq: p.Seq})
	if !e.goBackN {
		e.onCrossingData()
	} else if a == arrivalInTurn {
		r.taken[p.Seq], r.expected = content, e.sequence.after(p.Seq)
	}
}

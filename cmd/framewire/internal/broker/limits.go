package broker

import "time"

// Pace keeps a client within a broker's limit of publications a second. A broker such as
// AWS IoT Core discards the excess, and says nothing. The zero value has no limit.
type Pace struct {
	// PerSecond is the limit, or 0 for none.
	PerSecond int
	latest    []time.Time // of up to PerSecond publications, oldest first
}

// paceWindow is a second, and a margin for a network that delays some packets more than others.
const paceWindow = 1100 * time.Millisecond

// Wait returns how long the next publication must wait, if that is above 0.
func (p *Pace) Wait() time.Duration {
	if p.PerSecond == 0 || len(p.latest) < p.PerSecond {
		return 0
	}
	return paceWindow - time.Since(p.latest[0])
}

// Count is called for each publication.
func (p *Pace) Count() {
	if p.PerSecond > 0 {
		p.latest = append(p.latest[max(len(p.latest)+1-p.PerSecond, 0):], time.Now())
	}
}

const (
	// refusals is how many sessions in a row a message must end before it counts as too large.
	refusals = 3
	// refusalLife is how long a limit that was found so is believed. The broker may get another.
	refusalLife = 10 * time.Minute
)

// Sizes knows which messages are too large for the broker. MQTT 3.1.1 has no way to ask, or
// to refuse one: most brokers end the connection. So the caller then publishes one message
// at a time, and says which was alone in flight when a session ended.
//
// What is found holds for one topic only, since a topic's length can count, and some brokers
// also end the connection for a topic that their rules forbid.
type Sizes struct {
	// Max is the largest payload that the broker takes, or 0 if the user has not said.
	Max int64

	suspect publication
	strikes int
	refused map[string]refusal // by topic
}

type publication struct {
	topic string
	size  int
}

type refusal struct {
	size int // and all above
	at   time.Time
}

// Fits reports whether a payload of this size is worth publishing.
func (s *Sizes) Fits(topic string, size int) bool {
	r, known := s.refused[topic]
	return (s.Max == 0 || int64(size) <= s.Max) && (!known || size < r.size || time.Since(r.at) > refusalLife)
}

// Failed is told of a message that was alone in flight when its session ended.
func (s *Sizes) Failed(topic string, size int) {
	if p := (publication{topic, size}); p != s.suspect {
		s.suspect, s.strikes = p, 0
	}
	if s.strikes++; s.strikes == refusals {
		if s.refused == nil {
			s.refused = map[string]refusal{}
		}
		s.refused[topic], s.suspect = refusal{size, time.Now()}, publication{}
	}
}

// Passed is told of each message that the broker has acknowledged.
func (s *Sizes) Passed(topic string, size int) {
	if topic == s.suspect.topic && size >= s.suspect.size {
		s.suspect = publication{}
	}
}

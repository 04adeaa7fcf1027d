package logs

import (
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A direction is the way that a log says its bytes went.
type direction uint8

const (
	noDirection direction = iota
	received
	sent
)

// String returns the name of the direction's stream.
func (d direction) String() string { return [...]string{"", "rx", "tx"}[d] }

const (
	leftArrows  = "<←⇐◀◄«↓⬅⬇"
	rightArrows = ">→⇒▶►»↑➡⬆"
)

// arrowDirection follows socat and most loggers, for which < is what came in.
func arrowDirection(arrow string) direction {
	return oneOf(strings.ContainsAny(arrow, leftArrows), strings.ContainsAny(arrow, rightArrows))
}

// oneOf returns the direction that a sign shows, unless it shows both.
func oneOf(in, out bool) direction {
	switch {
	case in && !out:
		return received
	case out && !in:
		return sent
	}
	return noDirection
}

// A wordClass is the part that a word plays in a prefix.
type wordClass uint8

const (
	otherWord    wordClass = iota // part of the line's tag
	receivedWord                  // a direction
	sentWord
	replyWord // a direction, if no other word on the line gives one
	requestWord
	fillerWord  // says nothing of whose bytes they are: a level, a day, "data"
	numberWord  // a number follows
	channelWord // a number may follow that tells ports apart
	statusWord  // how something went, so the line announces no bytes
	settingWord // hex that follows is no traffic: an address, a key
)

var vocabulary = func() map[string]wordClass {
	classes := map[string]wordClass{}
	for class, list := range map[wordClass]string{
		receivedWord: "rx rxd recv recvd rcv rcvd recd receive received receiving read readv reading got recvfrom incoming inbound empfangen",
		sentWord: "tx txd snd send sent sending write writev wrote written writing sendto transmit transmitted transmitting xmit " +
			"outgoing outbound gesendet",
		replyWord:   "in input rd response resp rsp reply answer",
		requestWord: "out output wr request req query",
		fillerWord: "trace debug dbg info inf notice warn warning wrn verbose v d i w e mon tue wed thu fri sat sun am pm utc gmt " +
			"data hex raw buf buffer bytearray byte bytes octets s ms us ns sec resumed",
		numberWord:  "len length size count cnt seq pid rssi millis jan feb mar apr may jun jul aug sep oct nov dec",
		channelWord: "ch chan channel port uart com fd node bus serial",
		statusWord:  "ok good valid bad invalid crc checksum err error errors fail failed failure timeout done complete waiting",
		settingWord: "mac bssid uuid uid id addr address key hash sha sha256 md5 version",
	} {
		for word := range strings.FieldsSeq(list) {
			classes[word] = class
		}
	}
	return classes
}()

func classOf(word string) wordClass {
	if word[0] < 0x80 {
		return vocabulary[strings.ToLower(word)]
	}
	// Chinese and Japanese have no spaces, so one character is enough.
	switch oneOf(strings.ContainsAny(word, "收受读讀"), strings.ContainsAny(word, "发發送写寫")) {
	case received:
		return receivedWord
	case sent:
		return sentWord
	}
	return otherWord
}

func (c wordClass) direction() direction {
	return oneOf(c == receivedWord || c == replyWord, c == sentWord || c == requestWord)
}

func isUnit(word string) bool {
	switch strings.ToLower(word) {
	case "byte", "bytes", "octets", "chars", "more", "s", "ms", "us", "ns":
		return true
	}
	return false
}

var wordPart = chars.Pattern(`[A-Z]?[a-z]+|[A-Z]+|\d+`)

// innerDirection finds the direction in a name such as uart1_rx or onReceive, and
// returns the name without it.
func innerDirection(word string) (d direction, rest string) {
	if !strings.ContainsFunc(word[1:], func(r rune) bool { return r < 'a' }) {
		return noDirection, word
	}
	var in, out bool
	for _, at := range wordPart().FindAllStringIndex(word, -1) {
		class := classOf(word[at[0]:at[1]])
		if class == receivedWord || class == sentWord {
			in, out = in || class == receivedWord, out || class == sentWord
			rest = strings.Trim(word[:at[0]]+word[at[1]:], "_./")
		}
	}
	if in == out {
		return noDirection, word
	}
	return oneOf(in, out), rest
}

// letterDirection reads the R and W, R and T, R and S, or I and O of a terse log.
func letterDirection(word string) direction {
	if len(word) != 1 {
		return noDirection
	}
	return oneOf(strings.ContainsAny(word, "RrIi"), strings.ContainsAny(word, "WwTtSsOo"))
}

// shellPrompt starts a line that was copied from a terminal along with a capture.
var shellPrompt = chars.Pattern(`^(\([\w.-]+\) ?)?(\[?[\w.-]+@[\w.-]+[: ][^$#%,]*[$#%]|[a-z]+-[\d.]+[$#]|(PS )?[A-Z]:\\[^>]*>|PS /[^>]*>|[~/]\S* ?[$#%]|❯|[$%](\s|$))`)

// cutPrompt returns what was typed at a shell's prompt, if line starts with one.
func cutPrompt(line string) (typed string, found bool) {
	if start := line[:min(len(line), 128)]; !strings.ContainsAny(start, "$#%>") && !strings.Contains(start, "❯") {
		return "", false
	}
	prompt := shellPrompt().FindString(line)
	return line[len(prompt):], prompt != ""
}

// IsPrompt reports whether line is a shell's prompt, alone or before a command,
// which cannot be taken for data.
func IsPrompt(line string) bool {
	typed, found := cutPrompt(line)
	if !found {
		return false
	}
	l := syntax{}.parse(typed, nil)
	return !l.hasRun() || len(l.tag) > 0
}

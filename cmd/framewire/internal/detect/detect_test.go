package detect_test

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/framewire-go/framewire/cmd/framewire/internal/detect"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

var seeds = flag.Int("seeds", 1, "streams of each kind to try")

func ExampleRank() {
	sample := []byte("\x02one\x64\x10\x02two\x6c\x10\x02three\x6e\x10\x02four\x0e\x10")
	best, known := detect.Best(detect.Rank(sample))
	fmt.Println(known, best.Protocol.Name(), best.Check, best.Frames)
	// Output: true ace xor8 4
}

// traffic describes what a device sends.
type traffic struct {
	long, binary bool
	scattered    bool // every frame has random addresses
	damaged      bool
}

func randomBytes(r *rand.Rand, n int) []byte {
	p := make([]byte, n)
	for i := range p {
		p[i] = byte(r.Uint32())
	}
	return p
}

func (tr traffic) payload(r *rand.Rand, limit int) []byte {
	n := 1 + r.IntN(8)
	if tr.long {
		n = limit/3 + r.IntN(limit-limit/3+1)
	}
	if tr.binary {
		return randomBytes(r, n)
	}
	var text []byte
	for len(text) < n {
		text = fmt.Appendf(text, "%s=%d.%d, ", []string{"T", "rh", "Tank", "level"}[r.IntN(4)], r.IntN(100), r.IntN(10))
	}
	return text[:n]
}

// stream returns forty frames that follow the tail of another.
func (tr traffic) stream(t *testing.T, r *rand.Rand, p *catalog.Protocol) (wire []byte) {
	from, to := 1+r.IntN(15), 1+r.IntN(15)
	flip, cut := 1+r.IntN(40), 1+r.IntN(40)
	for i := range 41 {
		f := ken.Frame{Payload: tr.payload(r, max(min(p.Limits().Payload, 110), 8))}
		if tr.scattered {
			from, to = r.IntN(16), r.IntN(16)
		}
		f.From, f.To = ken.N(from), ken.N(to)
		if p.Has("seq") && tr.long {
			f.Seq = ken.N(1 + i%14)
		}
		if tr.binary {
			f.Data = ken.Binary
		}
		var command uint8
		if p.Has("command") {
			command, f.Payload = uint8(1+r.IntN(15)), randomBytes(r, r.IntN(4))
			for j := range f.Payload {
				f.Payload[j] &= 63
			}
		}
		frame, err := p.Append(nil, frameOf(p, f, command))
		require.NoError(t, err)
		switch {
		case i == 0:
			frame = frame[(1+r.IntN(len(frame)))%(len(frame)+1):]
		case tr.damaged && i == flip:
			frame[r.IntN(len(frame))] ^= 1 << r.IntN(8)
		case tr.damaged && i == cut:
			frame = append(frame[:r.IntN(len(frame))], randomBytes(r, r.IntN(6))...)
		}
		wire = append(wire, frame...)
	}
	return wire
}

// frameOf returns as much of f, and of a B42 command, as p can carry.
func frameOf(p *catalog.Protocol, f ken.Frame, command uint8) catalog.Frame {
	switch {
	case p.Has("from"):
		return catalog.Wrap(p, f)
	case p.Has("command"):
		return catalog.Wrap(p, b42.Frame{Command: command, Data: f.Payload})
	}
	frame, _ := p.NewFrame(nil, f.Payload) // on failure, Append refuses it
	return frame
}

func verdict(sample []byte) string {
	best, known := detect.Best(detect.Rank(sample))
	if !known {
		return "unknown"
	}
	return strings.TrimSpace(fmt.Sprint(best.Protocol.Name(), " ", best.Check, " ", best.Variant))
}

func protocol(t *testing.T, o proto.Options) *catalog.Protocol {
	p, err := o.Protocol()
	require.NoError(t, err)
	return p
}

func TestFortyFramesJoinedMidFrame(t *testing.T) {
	var options []proto.Options
	for _, p := range specified() {
		if options = append(options, proto.Options{Name: p.Name()}); p.FixedCheck() == "" {
			for _, check := range []ken.Check{ken.Sum8, ken.Sum16, ken.Fletcher16, ken.CRC8, ken.CRC12, ken.CRC16, ken.CRC16M17} {
				options = append(options, proto.Options{Name: p.Name(), Check: check.String()})
			}
		}
	}
	confusion, total := map[string]int{}, 0
	for i, o := range options {
		p := protocol(t, o)
		want := o.Name + " " + o.Check + p.FixedCheck()
		if strings.HasSuffix(want, " ") {
			want += "none"
		}
		for n := range 16 * *seeds {
			tr := traffic{n&1 != 0, n&2 != 0, n&4 != 0, n&8 != 0}
			got := verdict(tr.stream(t, rand.New(rand.NewPCG(uint64(i), uint64(n))), p))
			if total++; got == want {
				continue
			}
			confusion[fmt.Sprintf("%s %+v: %s", want, tr, got)]++
			// With all else random, a KEN-D frame is one bit of evidence, and damage costs a dozen.
			faint := p.Name() == "ken-d" && tr.binary && tr.scattered && tr.damaged
			assert.True(t, faint && got == "unknown", "%s %+v, seed %d: %s", want, tr, n, got)
		}
	}
	t.Logf("%d streams", total)
	for _, key := range slices.Sorted(maps.Keys(confusion)) {
		t.Logf("%4d  %s", confusion[key], key)
	}
}

func TestVariants(t *testing.T) {
	for i, o := range []proto.Options{
		{Name: "ken-a", Check: "crc16-m17", Variant: "reflected"},
		{Name: "ken-a", Check: "fletcher16", Variant: "plain,swapped"},
		{Name: "ken-b", Check: "crc16-6sub8", Variant: "skip-length"},
		{Name: "ken-b", Check: "sum8", Variant: "skip-length"},
		{Name: "ken-b", Check: "crc12", Variant: "reflected,skip-length"},
		{Name: "ken-c", Check: "crc8", Variant: "reflected"},
		{Name: "ken-c", Check: "sum16", Variant: "swapped"},
		{Name: "ken-c", Check: "fletcher16", Variant: "plain"},
		{Name: "ken-c", Check: "crc16-6sub8", Variant: "reflected,swapped"},
		{Name: "ralink", Check: "crc16-ccitt", Variant: "swapped"},
		{Name: "ralink", Check: "crc16-ccitt", Variant: "reflected"},
	} {
		for n := range 4 * *seeds {
			tr := traffic{long: n&1 != 0, binary: n&2 != 0, damaged: true}
			wire := tr.stream(t, rand.New(rand.NewPCG(uint64(i), uint64(n))), protocol(t, o))
			assert.Equal(t, o.Name+" "+o.Check+" "+o.Variant, verdict(wire))
		}
	}
}

func TestUnknownChecksumIsNotKEND(t *testing.T) {
	r, p := rand.New(rand.NewPCG(1, 1)), protocol(t, proto.Options{Name: "ken-c", Check: "crc16"})
	var wire []byte
	for range 40 {
		wire, _ = p.Append(wire, catalog.Wrap(p, ken.Frame{From: 1, Payload: randomBytes(r, 20)}))
		wire[len(wire)-1] ^= 0x5A
	}
	best, known := detect.Best(detect.Rank(wire))
	require.True(t, known)
	assert.Equal(t, "ken-c", best.Protocol.Name())
	assert.True(t, best.Unverified())
	assert.Empty(t, best.Check)
}

func TestDevicesThatRepeatThemselves(t *testing.T) {
	for _, p := range specified() {
		for name, payload := range map[string]func(i int) []byte{
			"beacon":  func(int) []byte { return []byte("123") },
			"counter": func(i int) []byte { return []byte{'1', '2', byte(i)} },
			"states":  func(i int) []byte { return []byte{'1', byte(i * i / 7 % 4), '3'} },
		} {
			var wire []byte
			for i := range 41 {
				wire, _ = p.Append(wire, frameOf(p, ken.Frame{From: 3, To: 4, Payload: payload(i)}, 5))
			}
			got, _, _ := strings.Cut(verdict(wire[2:]), " ")
			assert.Equal(t, p.Name(), got, name)
		}
	}
}

func TestChanceIsUnknown(t *testing.T) {
	total := 0
	unknown := func(name string, sample []byte) {
		total++
		assert.Equal(t, "unknown", verdict(sample), "%s, %d bytes: %.16x", name, len(sample), sample)
	}
	r := rand.New(rand.NewPCG(7, 7))
	for range 100 * *seeds {
		unknown("random", randomBytes(r, int(math.Exp2(12*r.Float64()))-1))
	}
	for b := range 256 {
		unknown("constant", bytes.Repeat([]byte{byte(b)}, 1+r.IntN(1000)))
	}
	for range *seeds {
		unknown("random", randomBytes(r, detect.SampleSize))
		unknown("repeated block", bytes.Repeat(randomBytes(r, 200+r.IntN(300)), 12))
		for _, width := range []int{1, 2, 4} {
			for _, step := range []int{1, -1, 2, 3, 17} {
				var big, little []byte
				for i, start := 0, r.IntN(1<<16)*r.IntN(2); i < 4096/width; i++ {
					v := uint32(start + i*step)
					big = append(big, binary.BigEndian.AppendUint32(nil, v)[4-width:]...)
					little = append(little, binary.LittleEndian.AppendUint32(nil, v)[:width]...)
				}
				unknown("count", big)
				unknown("count", little)
				// A short count through the words 1n40 to 1n7F is, byte for byte, a B42 device counting.
				if short := little[:40+r.IntN(600)]; width != 2 || short[len(short)/2|1]>>4 != 1 {
					unknown("count", short)
				}
			}
		}
		for _, modulus := range []int{10, 16, 64, 100, 128, 251} {
			fill := make([]byte, 100+r.IntN(2000))
			for i := range fill {
				fill[i] = byte(i % modulus)
			}
			unknown("count", fill)
		}
		prose(t, r, unknown)
	}
	t.Logf("%d samples", total)
}

// prose passes on texts in several scripts and encodings.
func prose(t *testing.T, r *rand.Rand, try func(name string, sample []byte)) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	for words, legacy := range map[string]encoding.Encoding{
		"the pump has stopped and level 12 is low\n": charmap.Windows1252,
		"насос остановлен и уровень воды низкий\n":   charmap.Windows1251,
		"η αντλία σταμάτησε και το νερό λιγοστεύει":  charmap.ISO8859_7,
		"ポンプ が 停止 して 水位 は 低い です。":                    japanese.EUCJP,
	} {
		list, text := strings.Split(words, " "), ""
		for range 20 + r.IntN(400) {
			text += list[r.IntN(len(list))] + " "
		}
		try("UTF-8", []byte(text[1:]))
		for _, enc := range []encoding.Encoding{legacy, utf16} {
			encoded, err := enc.NewEncoder().Bytes([]byte(text))
			require.NoError(t, err)
			try(fmt.Sprint(enc), encoded)
		}
	}
}

func BenchmarkRank(b *testing.B) {
	sample := randomBytes(rand.New(rand.NewPCG(1, 1)), detect.SampleSize)
	for b.Loop() {
		detect.Rank(sample)
	}
}

// specified lists the formats that are told by their structure.
func specified() []*catalog.Protocol {
	return slices.DeleteFunc(catalog.All(), func(p *catalog.Protocol) bool { return p.Capabilities().Clues.Odds == nil })
}

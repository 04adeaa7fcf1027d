package catalog

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ralink"
)

// specified lists the protocols that have vectors in framers/testdata.
var specified = strings.Fields("ken-a ken-b ken-c ken-d ralink ace ace-ref b42")

func TestVectorsSurviveEveryNotation(t *testing.T) {
	for _, name := range specified {
		p := protocol(t, name, Options{})
		lines, err := os.ReadFile("../testdata/" + name + ".jsonl")
		require.NoError(t, err)
		for line := range strings.Lines(string(lines)) {
			var v struct {
				Wire       string
				Frame      json.RawMessage
				DecodeOnly bool `json:"decode_only"`
			}
			require.NoError(t, json.Unmarshal([]byte(line), &v))
			if v.Frame == nil || v.DecodeOnly {
				continue
			}
			parsed, err := p.ParseRecord(v.Frame, nil)
			require.NoError(t, err, line)

			record, err := json.MarshalIndent(parsed, "", "\t")
			require.NoError(t, err, line)
			var unmarshalled Frame
			require.NoError(t, json.Unmarshal(record, &unmarshalled), line)

			rebuilt, err := p.NewFrame(parsed.Values(), nil)
			require.NoError(t, err, line)
			copied, err := parsed.With(nil)
			require.NoError(t, err, line)

			for _, f := range []Frame{parsed, unmarshalled, rebuilt, copied} {
				assert.Equal(t, v.Wire, fmt.Sprintf("%x", wireOf(t, p, f)), line)
			}
			if own, ok := As[b42.Frame](parsed); ok {
				assert.Equal(t, own.String(), parsed.String())
			}
			if own, ok := As[ralink.Frame](parsed); ok {
				assert.Equal(t, own.String(), parsed.String())
			}
		}
	}
}

func TestPrintingAllocatesNothing(t *testing.T) {
	buf := make([]byte, 0, 1024)
	seen := Origin{Offset: 1234, Time: time.Unix(1e9, 5e6), Stream: "rx", Wire: []byte("wire")}
	for _, p := range All() {
		f := frame(t, p, required(p), "123")
		assert.Zero(t, testing.AllocsPerRun(10, func() { buf = p.AppendRecord(buf[:0], f, seen) }), p.Name())
		if slices.Contains(specified, p.Name()) {
			assert.Zero(t, testing.AllocsPerRun(10, func() { buf = f.AppendString(buf[:0]) }), p.Name())
		}
	}
}

func TestDamageRecordHoldsNoFrame(t *testing.T) {
	p := protocol(t, "ace", Options{})
	record := p.AppendDamageRecord(nil, &framers.Damage{Detail: "a \"b\"\x9b", Size: 1}, Origin{Offset: 2, Wire: []byte{0xFF}})
	assert.JSONEq(t, `{"proto":"ace","offset":2,"error":"noise","detail":"a \"b\"\ufffd","size":1,"wire":"ff"}`, string(record))
	_, err := p.ParseRecord(record, nil)
	assert.ErrorIs(t, err, ErrDamageRecord)
}

func TestParseRecordRefusesWhatIsNoObject(t *testing.T) {
	for _, record := range []string{"", "null", "[]", "5", `"payload"`, `{} {}`, `{"payload":"41"}x`} {
		_, err := protocol(t, "ace", Options{}).ParseRecord([]byte(record), nil)
		assert.Error(t, err, record)
	}
}

func TestAListInARecordIsBounded(t *testing.T) {
	_, err := protocol(t, "b42", Options{}).ParseRecord([]byte(`{"command":1,"data":[`+strings.Repeat("1,", 1024)+`1]}`), nil)
	assert.EqualError(t, err, `"data" has more than 1024 entries`)
}

func TestAnErrorDoesNotRepeatAHugeRecord(t *testing.T) {
	huge := strings.Repeat("1", 100_000)
	for _, c := range []struct{ protocol, record, want string }{
		{"ken-c", `{"@":1}`, "unknown key"},
		{"ken-c", `{"@":1,"@":1}`, "is given twice"},
		{"ken-c", `{"from":@}`, "is too long, with 100000 characters"},
		{"ken-c", `{"conn":"@"}`, "is too long, with 100000 characters"},
		{"ralink", `{"type":"@"}`, "is too long, with 100000 characters"},
		{"b42", `{"command":1,"data":[@]}`, "is too long, with 100000 characters"},
		{"mh-z19", `{"message":"reading","fields":{"co2":@}}`, "field co2: it has 100000 characters; the limit for a number is 400"},
		{"mh-z19", `{"message":"reading","fields":{"@":1}}`, "has no field"},
	} {
		_, err := protocol(t, c.protocol, Options{}).ParseRecord([]byte(strings.ReplaceAll(c.record, "@", huge)), nil)
		require.ErrorContains(t, err, c.want, c.record)
		assert.Less(t, len(err.Error()), 300, c.record)
	}
}

func TestANumberInAColumnIsBounded(t *testing.T) {
	p := fromYAML(t, "protocol: lines\nmessages: [{name: m, separator: 2C, fields: [{name: x, type: number}]}]")
	fits, _ := decodeOne(t, p, strings.Repeat("31", 400)+"0a")
	assert.NoError(t, fits.Reading().Err)
	over, _ := decodeOne(t, p, strings.Repeat("31", 401)+"0a")
	assert.EqualError(t, over.Reading().Err, "x has 401 characters; the limit for a number is 400")
}

// Only valid JSON is taken, and the record of the frame that results gives the same bytes again.
func FuzzRecord(f *testing.F) {
	protocols := append(All(), fromYAML(f, sample(f, "every-key")), fromYAML(f, sample(f, "shed")))
	for i, p := range protocols {
		f.Add(uint8(i), `{"payload": "3132", "time":1.5}`)
		vectors, _ := os.ReadFile("../testdata/" + p.Name() + ".jsonl") // not every protocol has some
		for n, line := range strings.Split(string(vectors), "\n") {
			var v struct{ Frame json.RawMessage }
			if n%4 == 0 && json.Unmarshal([]byte(line), &v) == nil && v.Frame != nil {
				f.Add(uint8(i), string(v.Frame))
			}
		}
		for _, m := range p.Description().Messages {
			var fields []string
			for _, field := range m.Fields {
				fields = append(fields, fmt.Sprintf(`%q:"12"`, field.Name))
			}
			f.Add(uint8(i), fmt.Sprintf(`{"message":%q,"fields":{%s}}`, m.Name, strings.Join(fields, ",")))
		}
	}
	f.Fuzz(func(t *testing.T, pick uint8, record string) {
		p := protocols[int(pick)%len(protocols)]
		parsed, err := p.ParseRecord([]byte(record), nil)
		if err != nil {
			return
		}
		require.True(t, json.Valid([]byte(record)))
		wire, err := p.Append(nil, parsed)
		if err != nil {
			return
		}
		printed := p.AppendRecord(nil, parsed, Origin{Wire: wire})
		again, err := p.ParseRecord(printed, nil)
		require.NoError(t, err, "%s", printed)
		require.Equal(t, wire, wireOf(t, p, again), "%s", printed)
	})
}

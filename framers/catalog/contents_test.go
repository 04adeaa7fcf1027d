package catalog

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func contents(t testing.TB, p *Protocol, payload string) Contents {
	return frame(t, p, nil, payload).Contents()
}

func columns(t testing.TB, keys string) *Protocol {
	return fromYAML(t, "protocol: cobs\nmessages: [{name: m, separator: 2C, fields: [{name: v, "+keys+"}]}]")
}

func TestTypedValues(t *testing.T) {
	const none = "-"
	for _, c := range []struct {
		p                  *Protocol
		payload, int, uint string
		float              float64
		bytes              string
	}{
		{oneField(t, "type: i16be"), "\xff\xfe", "-2", none, -2, "\xff\xfe"},
		{oneField(t, "type: u64le"), strings.Repeat("\xff", 8), none, "18446744073709551615", math.MaxUint64, strings.Repeat("\xff", 8)},
		{oneField(t, "type: i64be"), "\x00\x20\x00\x00\x00\x00\x00\x01", "9007199254740993", "9007199254740993", 1 << 53, "\x00\x20\x00\x00\x00\x00\x00\x01"},
		{oneField(t, "type: i16le, scale: 0.1"), "\xd6\x00", none, none, 21.4, "\xd6\x00"},
		{oneField(t, "type: i16le, scale: 0.1"), "\xd2\x00", "21", "21", 21, "\xd2\x00"},
		{oneField(t, "type: u8, offset: -40"), "\x05", "-35", none, -35, "\x05"},
		{oneField(t, "type: u8, scale: 1/3"), "\x03", "1", "1", 1, "\x03"},
		{oneField(t, "type: i8, mask: 0x70"), "\xf0", "-1", none, -1, "\xf0"},
		{oneField(t, "type: f32be, scale: 2"), "\x3f\xc0\x00\x00", "3", "3", 3, "\x3f\xc0\x00\x00"},
		{oneField(t, "type: text, size: 4"), "ok\x00\x00", none, none, math.NaN(), "ok"},
		{oneField(t, "type: bytes"), "1\x00", none, none, math.NaN(), "1\x00"},
		{columns(t, "at: 1, type: number, scale: 0.001"), "T, 3300 ,ok", none, none, 3.3, "3300"},
		{columns(t, "type: number"), "-1.5e3", "-1500", none, -1500, "-1.5e3"},
		{columns(t, "type: number"), ",", none, none, math.NaN(), ""},
	} {
		v, ok := contents(t, c.p, c.payload).Field("v")
		require.True(t, ok, "%q", c.payload)
		gotInt, gotUint := none, none
		if n, ok := v.Int(); ok {
			gotInt = fmt.Sprint(n)
		}
		if n, ok := v.Uint(); ok {
			gotUint = fmt.Sprint(n)
		}
		assert.Equal(t, []string{c.int, c.uint, fmt.Sprint(c.float), c.bytes}, []string{gotInt, gotUint, fmt.Sprint(v.Float()), string(v.Bytes())}, "%q", c.payload)
	}
}

func TestAFieldThatIsNotThereHasNoValue(t *testing.T) {
	short := contents(t, oneField(t, "type: u16le"), "\x01")
	assert.Equal(t, "m", short.Message())
	assert.EqualError(t, short.Err(), "the payload has 1 byte, and v needs 2")
	for _, c := range []Contents{short, {}, Frame{}.Contents(), contents(t, protocol(t, "cobs", Options{}), "ab")} {
		v, ok := c.Field("v")
		assert.False(t, ok)
		assert.True(t, math.IsNaN(v.Float()))
		assert.Empty(t, v.String())
		for v := range c.All() {
			t.Errorf("it has the field %s", v.Name())
		}
		assert.Error(t, Unmarshal(c, &struct{ V int }{}))
	}
}

// Package big is the judge of the arithmetic in machine words, for integers and for columns.
func TestScalingAgreesWithBigNumbers(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		scale := rapid.SampledFrom([]string{"1", "0.1", "-0.25", "1e-7", "1e12", "0.0078125"}).Draw(rt, "scale")
		offset := rapid.SampledFrom([]string{"0", "-40", "273.15", "1e15"}).Draw(rt, "offset")
		keys, raw := ", scale: "+scale+", offset: "+offset, rapid.Int64().Draw(rt, "raw")
		p, payload, written := oneField(t, "type: i64be"+keys), string(binary.BigEndian.AppendUint64(nil, uint64(raw))), strconv.FormatInt(raw, 10)
		if rapid.Bool().Draw(rt, "in a column") {
			written = rapid.StringMatching(`[-+]?([0-9]{1,12}\.?[0-9]{0,9}|\.[0-9]{1,19})`).Draw(rt, "column")
			p, payload = columns(t, "type: number"+keys), written
		}
		rat := func(text string) *big.Rat {
			r, ok := new(big.Rat).SetString(text)
			require.True(rt, ok, text)
			return r
		}
		want := rat(written)
		want.Add(want.Mul(want, rat(scale)), rat(offset))

		v, _ := contents(t, p, payload).Field("v")
		require.Zero(rt, want.Cmp(rat(v.String())), "%v is not %v", v, want)
		nearest, _ := want.Float64()
		size, _ := rat(offset).Float64()
		require.InDelta(rt, nearest, v.Float(), 1e-15*(math.Abs(nearest)+math.Abs(size)))
		if n, ok := v.Int(); ok {
			require.Zero(rt, want.Cmp(big.NewRat(n, 1)), "%d is not %v", n, want)
		} else {
			require.False(rt, want.IsInt() && want.Num().BitLen() < 64, "%v is whole", want)
		}
	})
}

const station = `
protocol: cobs
messages:
  - name: m
    fields:
      - {name: air_temperature, type: i16be, scale: 0.1}
      - {name: pm2_5, type: u16be}
      - {name: level, type: i8}
      - {name: alarm, type: u8, mask: 0x80}
      - {name: room, type: text, size: 4}
      - {name: key, type: bytes}`

const stationPayload = "\x00\xd6\x01\x2c\xfb\x80hut\x00\x12\x34"

func TestUnmarshal(t *testing.T) {
	type named struct{ Room string }
	type reading struct {
		AirTemperature float64
		Narrow         float32 `framewire:"air_temperature"`
		Dust           uint16  `framewire:"pm2_5"`
		Wide           int64   `framewire:"level"`
		Alarm          bool
		named
		Key     []byte
		Battery int `framewire:"battery,optional"`
		Level   int `framewire:"-"`
		Other   map[string]int
		key     int
	}
	payload := []byte(stationPayload)
	c, err := fromYAML(t, station).Contents(nil, payload)
	require.NoError(t, err)
	got := reading{Battery: 1, Level: 2, key: 3}
	require.NoError(t, Unmarshal(c, &got))
	assert.Zero(t, testing.AllocsPerRun(10, func() { _ = Unmarshal(c, &got) }))
	assert.Equal(t, `m: air_temperature=21.4, pm2_5=300, level=-5, alarm=1, room="hut", key=[1234]`, c.String())
	clear(payload)
	assert.Equal(t, reading{21.4, 21.4, 300, -5, true, named{"hut"}, []byte{0x12, 0x34}, 1, 2, nil, 3}, got)
}

func TestUnmarshalRefusesWhatItWouldGetWrong(t *testing.T) {
	c := contents(t, fromYAML(t, station), stationPayload)
	type typo struct {
		Dust int `framewire:"pm25"`
	}
	type whole struct{ AirTemperature int }
	type narrow struct{ PM2_5 uint8 }
	type unsigned struct{ Level uint }
	type numeric struct{ Room int }
	type textual struct{ Level string }
	type unrelated struct{ Speed int }
	type counted struct{ V int }
	type pointing struct{ *counted }
	type asInJSON struct {
		Level int `framewire:"level,omitempty"`
	}
	for want, err := range map[string]error{
		`catalog.typo.Dust: message m has no field "pm25"; use air_temperature, pm2_5, level, alarm, room, key`:        Unmarshal(c, &typo{}),
		"catalog.whole.AirTemperature: field air_temperature has fractions, so it needs a float64 or float32, not int": Unmarshal(c, &whole{}),
		"catalog.narrow.PM2_5: field pm2_5 is 300, which does not fit in uint8":                                        Unmarshal(c, &narrow{}),
		"catalog.unsigned.Level: field level is -5, which does not fit in uint":                                        Unmarshal(c, &unsigned{}),
		"catalog.numeric.Room: field room needs a string or []byte, not int":                                           Unmarshal(c, &numeric{}),
		"catalog.textual.Level: field level needs an integer, a float or a bool, not string":                           Unmarshal(c, &textual{}),
		"catalog.unrelated has no member for any field of message m":                                                   Unmarshal(c, &unrelated{}),
		"catalog.counted.V: field v is empty, which only a float can hold, as NaN":                                     Unmarshal(contents(t, columns(t, "type: number"), ","), &counted{}),
		"catalog.pointing embeds the pointer *catalog.counted; embed the struct itself":                                Unmarshal(c, &pointing{}),
		`catalog.asInJSON.Level: its tag has the option "omitempty"; the only one is optional`:                         Unmarshal(c, &asInJSON{}),
		"int is not a struct": Unmarshal(c, new(int)),
		"catalog: Unmarshal needs a pointer to a struct, not nil": Unmarshal[typo](c, nil),
	} {
		assert.EqualError(t, err, want)
	}
}

func TestSeveralTypesAreFilledAtOnce(t *testing.T) {
	c := contents(t, fromYAML(t, station), stationPayload)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for range 100 {
				var a struct{ Level int8 }
				var b struct{ Alarm, Level int64 }
				assert.NoError(t, Unmarshal(c, &a))
				assert.NoError(t, Unmarshal(c, &b))
				assert.Equal(t, []int64{-5, 1, -5}, []int64{int64(a.Level), b.Alarm, b.Level})
			}
		})
	}
	readers.Wait()
}

func TestReadingValuesAllocatesNothing(t *testing.T) {
	gga := frame(t, protocol(t, "gnss", Options{}), Values{"layout": "nmea"}, "GPGGA,080000.00,0130.50,N,,,1,07,+.9,-12.0,M")
	for _, f := range []Frame{frame(t, fromYAML(t, station), nil, stationPayload), gga} {
		var sum float64
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			var onTheStack struct{ Level, Satellites int }
			_ = Unmarshal(f.Contents(), &onTheStack)
			for v := range f.Contents().All() {
				if n, ok := v.Int(); ok {
					sum += math.Abs(v.Float()+float64(n)) + float64(len(v.Bytes()))
				}
			}
		}))
		assert.Positive(t, sum)
	}
}

func TestAKeyAtItsDefaultMatches(t *testing.T) {
	for _, c := range []struct {
		protocol, match, wire string
		want                  bool
	}{
		{"b42", "count: 2", "21 41 82", true},
		{"b42", "count: 2", "11 41", false},
		{"b42", "value: 0", "01", false},
		{"ken-a", "sync: 0", "fb 41 fe", true},
		{"ken-a", "check: none, data: ascii, extended: '', ping: false", "fb 41 fe", true},
		{"ken-a", "check: none", "fb 80 fd 41 fe", true},
		{"ken-a", "data: ascii", "fb d1 f8 41 fe", false},
		{"ken-a", "from: 0", "fb 41 fe", false},
		{"ken-a", "from: 0", "fb a0 41 fe", true},
		{"ralink", "code: 0", "05 ff f2", false},
		{"ralink", "code: 0", "00 ff f1", true},
	} {
		f, _ := decodeOne(t, fromYAML(t, "protocol: "+c.protocol+"\nmessages: [{name: m, match: {"+c.match+"}}]"), c.wire)
		assert.Equal(t, c.want, f.Contents().Message() == "m", c)
	}

	p := fromYAML(t, "protocol: b42\nmessages: [{name: m, match: {command: 1, count: 2}, fields: [{name: v, type: bytes}]}]")
	f, err := p.NewFrame(Values{"message": "m", "fields.v": "01"}, nil)
	require.NoError(t, err)
	assert.Equal(t, "\x21\x41\x80", string(wireOf(t, p, f)))
	_, err = p.NewFrame(Values{"message": "m", "fields.v": "010203"}, nil)
	assert.EqualError(t, err, "message m comes to 3 data bytes, which contradicts its count of 2")
}

// Among many messages an index chooses which to try. The judge tries each by itself.
func TestTheIndexFindsTheFirstMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	found := 0
	for _, count := range []int{5, 63, 64, 65, 200} {
		all := Description{Protocol: "ken-a"}
		var alone []*Protocol
		for i := range count {
			m := Message{Name: fmt.Sprint("m", i), Match: Values{"payload": "0?"}}
			for range random.IntN(6) {
				m.Match["payload"] += []string{"??", "0?", "?1", "00", "01", "02", "11"}[random.IntN(7)]
			}
			for _, key := range []string{"from", "to"} {
				if random.IntN(4) > 0 {
					m.Match[key] = fmt.Sprint(random.IntN(5))
				}
			}
			all.Messages = append(all.Messages, m)
			p, err := Describe(Description{Protocol: "ken-a", Messages: []Message{m}}, Options{})
			require.NoError(t, err)
			alone = append(alone, p)
		}
		p, err := Describe(all, Options{})
		require.NoError(t, err)
		for range 200 {
			values, payload := Values{"to": fmt.Sprint(random.IntN(5))}, make([]byte, random.IntN(7))
			if random.IntN(4) > 0 {
				values["from"] = fmt.Sprint(random.IntN(5))
			}
			for i := range payload {
				payload[i] = []byte{0, 1, 2, 0x11}[random.IntN(4)]
			}
			want := ""
			for i := 0; i < count && want == ""; i++ {
				want = frame(t, alone[i], values, string(payload)).Contents().Message()
			}
			require.Equal(t, want, frame(t, p, values, string(payload)).Contents().Message())
			found += min(len(want), 1)
		}
	}
	assert.Greater(t, found, 200)
}

func TestMisread(t *testing.T) {
	p := fromYAML(t, `
layouts:
  - {name: short, sync: AA, size: 3}
  - {name: long, sync: AA 55, size: 4}
messages:
  - {name: sent, match: {stream: tx, layout: short}}
  - {name: any, match: {layout: short, payload: 0?}}
  - {name: one, match: {layout: short, payload: 01}}`)
	for want, values := range map[string]Values{
		"a frame of layout long will be decoded as short, which comes before it and fits the same bytes": {"layout": "long", "payload": "0102"},
		"message one will be decoded as any, whose match fits the same frame":                            {"message": "one"},
	} {
		f, err := p.NewFrame(values, nil)
		require.NoError(t, err)
		assert.EqualError(t, f.Misread(), want)
	}
	for _, values := range []Values{{"message": "any"}, {"message": "sent"}, {"layout": "short", "payload": "0100"}} {
		f, err := p.NewFrame(values, nil)
		require.NoError(t, err)
		assert.NoError(t, f.Misread(), values)
	}

	synced := fromYAML(t, "protocol: ken-a\nmessages: [{name: any}, {name: one, match: {sync: 2}}]")
	f, err := synced.NewFrame(Values{"message": "one"}, nil)
	require.NoError(t, err)
	assert.ErrorContains(t, f.Misread(), "decoded as any")
}

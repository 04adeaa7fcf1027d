package builtin

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/ken"
)

type kenField = format.Field[ken.Frame]

// kenFields lists the fields of one KEN format. Each format has those of the next, and more.
func kenFields(letter ken.Format) []kenField {
	// KEN-A has extended forms of 7 bits, and a number of parts that may be unknown.
	highest, lowestSeq, highestSeq, fewestParts := 15, 0, 14, 1
	switch letter {
	case ken.A:
		highest, highestSeq, fewestParts = 127, 127, 0
	case ken.C:
		lowestSeq = 1
	}

	fields := []kenField{
		numField("from", 0, highest, func(f *ken.Frame) *ken.Num { return &f.From }, "KEN: the sender's `address`"),
		numField("to", 0, highest, func(f *ken.Frame) *ken.Num { return &f.To }, "KEN: the receiver's `address`; 0 is broadcast"),
	}
	if letter == ken.D {
		return fields
	}
	isNumbered := func(f *ken.Frame) bool { return f.Part != 0 }
	fields = append(fields,
		numField("seq", lowestSeq, highestSeq, func(f *ken.Frame) *ken.Num { return &f.Seq }, "KEN: sequence `number`"),
		connCodes.field(func(f *ken.Frame) *ken.Conn { return &f.Conn }, 0,
			"KEN: connection `code`: unsupported, idle, ask, break, connected, disconnected, rejected"),
		errCtlCodes.field(func(f *ken.Frame) *ken.ErrCtl { return &f.ErrCtl }, 0,
			"KEN: error control `code`: unsupported, idle, request, ack, checksum-error, discontinue, nack"),
		format.Number("part", 1, highest, func(f *ken.Frame) *uint8 { return &f.Part }, "KEN: sub-frame `number`, from 1").Only(isNumbered, format.Absent),
		format.Number("parts", fewestParts, highest, func(f *ken.Frame) *uint8 { return &f.Parts }, "KEN: `number` of sub-frames").Only(isNumbered, format.Absent),
	)
	if letter == ken.A || letter == ken.B {
		fields = append(fields,
			format.Boolean("null", func(f *ken.Frame) *bool { return &f.Null }, "KEN-A, KEN-B: a frame to ignore"),
			format.Boolean("ping", func(f *ken.Frame) *bool { return &f.Ping }, "KEN-A, KEN-B: ask for a pong"),
			format.Boolean("pong", func(f *ken.Frame) *bool { return &f.Pong }, "KEN-A, KEN-B: answer a ping"),
		)
	}
	check := checkCodes.field(func(f *ken.Frame) *ken.Check { return &f.Check }, ken.NoCheck, "")
	if letter != ken.A {
		return append(fields, check)
	}
	return append(fields,
		format.Boolean("feature_request", func(f *ken.Frame) *bool { return &f.FeatureRequest }, "KEN-A: ask for the peer's features"),
		numField("features", 0, highest, func(f *ken.Frame) *ken.Num { return &f.Features }, "KEN-A: the sender's feature `bits`"),
		numField("flag", 0, highest, func(f *ken.Frame) *ken.Num { return &f.Flag }, "KEN-A: the application's own flag `number`"),
		dataCodes.field(func(f *ken.Frame) *ken.DataType { return &f.Data }, ken.ASCII, "KEN-A: the data `type`: ascii, nibble, 12bit, binary, custom"),
		lengthField,
		check,
		format.Boolean("header_check", func(f *ken.Frame) *bool { return &f.HeaderCheck }, ""),
		extendedField,
		format.Number("sync", 0, math.MaxUint8, func(f *ken.Frame) *uint8 { return &f.Sync }, "").Only(func(f *ken.Frame) bool { return f.Sync != 0 }, format.Implied),
	)
}

// numField returns the field for a number that a frame may lack.
func numField(key string, low, high int, member func(f *ken.Frame) *ken.Num, help string) kenField {
	return kenField{
		Key: format.Key{Name: key, Kind: schema.Number, Min: low, Max: high, Help: help},
		Get: func(f *ken.Frame) (schema.Value, format.Presence) {
			n := *member(f)
			return schema.Value{Number: n.Int()}, format.PresentIf(n.Present(), format.Absent)
		},
		Set: func(f *ken.Frame, v *schema.Value) error {
			*member(f) = ken.N(v.Number)
			return nil
		},
	}
}

// lengthField only says that the length is declared. Finish checks its value against the payload.
var lengthField = kenField{
	Key: format.Key{Name: "length", Kind: schema.Number, Max: 127, Help: "KEN-A: declare the payload's `size`"},
	Get: func(f *ken.Frame) (schema.Value, format.Presence) {
		return schema.Value{Number: len(f.Payload)}, format.PresentIf(f.HasLength, format.Absent)
	},
	Set: func(f *ken.Frame, _ *schema.Value) error {
		f.HasLength = true
		return nil
	},
}

var extendedField = kenField{
	Key: format.Key{Name: "extended", Kind: schema.Word},
	Get: func(f *ken.Frame) (schema.Value, format.Presence) {
		return schema.Value{Word: elementNames[f.Extended]}, format.PresentIf(f.Extended != 0, format.Implied)
	},
	Set: func(f *ken.Frame, v *schema.Value) error {
		if err := f.Extended.UnmarshalText([]byte(v.Word)); err != nil {
			return err
		}
		return checkExtended(f.Extended)
	},
}

func checkExtended(set ken.Elements) error {
	if set&^(ken.ElemSeq|ken.ElemFrom|ken.ElemTo|ken.ElemLength) != 0 {
		return errors.New("only seq, from, to and length have both a short and an extended form")
	}
	return nil
}

// AppendMembers spares the busiest protocols a call for each of their many fields.
func (*kenFormat) AppendMembers(b []byte, f *ken.Frame) []byte {
	b = append(b, checkCodes.members[f.Check]...)
	b = appendNum(b, `,"seq":`, f.Seq)
	b = appendNum(b, `,"from":`, f.From)
	b = appendNum(b, `,"to":`, f.To)
	b = append(b, connCodes.members[f.Conn]...)
	b = append(b, errCtlCodes.members[f.ErrCtl]...)
	if f.Part != 0 {
		b = jsonline.AppendNumber(b, `,"part":`, int(f.Part))
		b = jsonline.AppendNumber(b, `,"parts":`, int(f.Parts))
	}
	b = appendIf(b, f.Null, `,"null":true`)
	b = appendIf(b, f.Ping, `,"ping":true`)
	b = appendIf(b, f.Pong, `,"pong":true`)
	b = appendIf(b, f.FeatureRequest, `,"feature_request":true`)
	b = appendNum(b, `,"features":`, f.Features)
	b = appendNum(b, `,"flag":`, f.Flag)
	b = appendIf(b, f.HeaderCheck, `,"header_check":true`)
	if f.HasLength {
		b = jsonline.AppendNumber(b, `,"length":`, len(f.Payload))
	}
	if f.Extended != 0 {
		b = jsonline.AppendQuoted(append(b, `,"extended":`...), elementNames[f.Extended])
	}
	if f.Sync != 0 {
		b = jsonline.AppendNumber(b, `,"sync":`, int(f.Sync))
	}
	return append(b, dataCodes.members[f.Data]...)
}

var (
	checkCodes  = newCodeTable("check", (*ken.Check).UnmarshalText)
	connCodes   = newCodeTable("conn", (*ken.Conn).UnmarshalText)
	errCtlCodes = newCodeTable("errctl", (*ken.ErrCtl).UnmarshalText)
	dataCodes   = newCodeTable("data", (*ken.DataType).UnmarshalText)

	elementNames = func() (table [256]string) {
		for set := 1; set < len(table); set++ {
			names, _ := ken.Elements(set).MarshalText() // every set has a text
			table[set] = string(names)
		}
		return table
	}()
)

// kenCode is a header element whose values have names.
type kenCode interface {
	~uint8
	fmt.Stringer
}

// codeTable turns an element's codes to and from their names with no work for each record.
type codeTable[C kenCode] struct {
	key       string
	members   [256]string  // the JSON member for each code, and nothing for the absent one
	standard  map[string]C // by the name that a record has
	unmarshal func(code *C, name []byte) error
}

func newCodeTable[C kenCode](key string, unmarshal func(*C, []byte) error) *codeTable[C] {
	t := &codeTable[C]{key: key, standard: map[string]C{}, unmarshal: unmarshal}
	for code := 1; code < len(t.members); code++ {
		name := C(code).String()
		t.members[code] = `,"` + key + `":"` + name + `"`
		if !strings.HasPrefix(name, "custom:") && !strings.HasPrefix(name, "invalid") {
			t.standard[name] = C(code)
		}
	}
	return t
}

// field returns the element's field. A frame without the element has the code implied, if that is not 0.
func (t *codeTable[C]) field(member func(f *ken.Frame) *C, implied C, help string) kenField {
	return kenField{
		Key: format.Key{Name: t.key, Kind: schema.Word, Help: help},
		Get: func(f *ken.Frame) (schema.Value, format.Presence) {
			switch code := *member(f); {
			case code != 0:
				return schema.Value{Word: code.String()}, format.Present
			case implied != 0:
				return schema.Value{Word: implied.String()}, format.Implied
			}
			return schema.Value{}, format.Absent
		},
		Set: func(f *ken.Frame, v *schema.Value) error { return t.set(member(f), v.Word) },
	}
}

func (t *codeTable[C]) set(code *C, name string) error {
	if known, ok := t.standard[name]; ok {
		*code = known
		return nil
	}
	if name == "" {
		return schema.ErrEmptyName
	}
	return t.unmarshal(code, []byte(name))
}

func appendIf(b []byte, present bool, member string) []byte {
	if present {
		return append(b, member...)
	}
	return b
}

func appendNum(b []byte, key string, n ken.Num) []byte {
	if n.Present() {
		return jsonline.AppendNumber(b, key, n.Int())
	}
	return b
}

package proto

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/framers/kend"
	"github.com/framewire-go/framewire/framers/ralink"
)

// Checks lists KEN's standard checksums.
var Checks = []ken.Check{ken.Sum8, ken.Sum16, ken.Fletcher16, ken.CRC8, ken.CRC12, ken.CRC16, ken.CRC16M17}

// Options choose a protocol, in the words of the command line.
type Options struct {
	Name        string // a protocol or a KEN protocol type
	Check       string
	Variant     string
	HeaderCheck bool
	MaxSize     int
}

// Register adds -p and the flags that configure a protocol.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.Name, "proto", "p", "", "`protocol`: "+All.String()+", or a KEN protocol type such as KEN-C:AF")
	flags.StringVar(&o.Check, "check", "", "write and require this KEN `checksum`: none, sum8, sum16, fletcher16, crc8, crc12, crc16-6sub8, crc16-m17")
	flags.StringVar(&o.Variant, "variant", "", "`list` of ways in which the device's checksum departs from the specification: "+strings.Join(variantNames, ", "))
	flags.BoolVar(&o.HeaderCheck, "header-check", false, "write and accept KEN-A checksums that cover the header alone")
	flags.IntVar(&o.MaxSize, "max-size", 0, "most `bytes` in a KEN-A frame or an ACE payload (default 4096; 128 for ace-ref)")
}

// Plain returns the protocol id with no options.
func Plain(id ID) *Protocol {
	p := &Protocol{ID: id, Name: id.String()}
	p.build(ken.Type{}, 0)
	return p
}

// Protocol checks the options and returns what they choose.
func (o Options) Protocol() (*Protocol, error) {
	id, typ, err := parseName(o.Name)
	if err != nil {
		return nil, err
	}
	p := &Protocol{ID: id, Name: id.String(), headerCheck: o.HeaderCheck, sums: map[ken.Check]checksums.Checksummer{}}
	switch {
	case o.HeaderCheck && id != KENA:
		return nil, p.lacks("--header-check", KENA)
	case o.MaxSize != 0 && !id.Is(KENA|AnyACE):
		return nil, p.lacks("--max-size", KENA|AnyACE)
	case o.MaxSize != 0 && (o.MaxSize < 2 || o.MaxSize > maxSize):
		return nil, fmt.Errorf("--max-size is %d; the range is 2 to %d", o.MaxSize, maxSize)
	}
	if err := p.setCheck(o.Check); err != nil {
		return nil, err
	}
	if err := p.setVariant(o.Variant); err != nil {
		return nil, err
	}
	p.build(typ, o.MaxSize)
	_, err = p.NewDecoder()
	return p, err
}

// maxSize keeps the record of the largest frame within maxRecord.
const maxSize = 1 << 20

func (p *Protocol) lacks(what string, has ID) error {
	return fmt.Errorf("%s does not apply to %s, only to %v", what, p.Name, has)
}

func fold(name string) string {
	return strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(strings.TrimSpace(name)))
}

func parseName(name string) (ID, ken.Type, error) {
	choices := fmt.Sprintf("use %v or a KEN protocol type such as KEN-C:AF; framewire detect tells which a capture is", All)
	if name == "" {
		return 0, ken.Type{}, errors.New("name the protocol with -p: " + choices)
	}
	base, _, typed := strings.Cut(name, ":")
	i := slices.IndexFunc(names, func(n string) bool { return fold(n) == fold(base) })
	if i < 0 {
		return 0, ken.Type{}, fmt.Errorf("unknown protocol %q: %s", name, choices)
	}
	if !typed {
		return 1 << i, ken.Type{}, nil
	}
	typ, err := ken.ParseType(name)
	return 1 << i, typ, err
}

// setCheck takes a name, or "custom:N=name" for a custom type and its algorithm.
func (p *Protocol) setCheck(text string) error {
	switch fixed := p.ID.FixedCheck(); {
	case text == "" || fixed != "" && fold(text) == fold(fixed):
		return nil
	case fixed != "":
		return fmt.Errorf("%w; its checksum is always %s", p.lacks("--check", KENA|KENB|KENC), fixed)
	}
	name, algorithm, given := strings.Cut(text, "=")
	if err := unmarshalName(&p.Check, name); err != nil {
		return fmt.Errorf("--check: %w", err)
	}
	_, custom := p.Check.Custom()
	if !custom && !given {
		return nil
	}
	if p.ID != KENA {
		return p.lacks("--check custom:N", KENA)
	}
	var standard ken.Check
	sum := map[string]checksums.Checksummer{"crc16ccitt": checksums.CRC16CCITT, "xor8": checksums.XOR8}[fold(algorithm)]
	if unmarshalName(&standard, algorithm) == nil {
		sum = standard.Checksummer()
	}
	if !custom || sum == nil {
		return fmt.Errorf("--check %s: a custom type goes with a known algorithm, as in custom:3=crc16-ccitt", text)
	}
	p.sums[p.Check], p.Custom = sum, sum
	return nil
}

// checksummer returns the algorithm that p uses for a KEN checksum type, or nil.
func (p *Protocol) checksummer(check ken.Check) checksums.Checksummer {
	if sum, ok := p.sums[check]; ok {
		return sum
	}
	return check.Checksummer()
}

func (p *Protocol) build(typ ken.Type, size int) {
	switch {
	case p.ID == RALink:
		p.RALink = ralink.Framer{}
		if p.Variant != 0 {
			p.RALink = variantRALink{sum: p.Variant.Apply(checksums.CRC16CCITT)}
		}
		p.family = typed[ralink.Frame]{p.RALink, func(f *Frame) *ralink.Frame { return &f.RALink }}
	case p.ID == B42:
		p.family = typed[b42.Frame]{b42.Framer{}, func(f *Frame) *b42.Frame { return &f.B42 }}
	case p.ID.Is(AnyACE):
		framer := ace.Framer{MaxPayload: size}
		if p.ID == ACERef {
			framer.Dialect = ace.Reference
		}
		p.ACE = framer
		p.family = typed[ace.Frame]{framer, func(f *Frame) *ace.Frame { return &f.ACE }}
	default:
		if len(p.sums) == 0 {
			p.sums = nil // the framers' shortest path
		}
		p.KEN, p.kenWriter = p.kenFramer(p.Check, typ, size), p.kenFramer(0, typ, size)
		p.family = typed[ken.Frame]{p.KEN, func(f *Frame) *ken.Frame { return &f.KEN }}
	}
}

func (p *Protocol) kenFramer(check ken.Check, typ ken.Type, size int) framers.Framer[ken.Frame] {
	switch p.ID {
	case KENA:
		return kena.Framer{Check: check, Type: typ, Checksummers: p.sums, HeaderCheck: p.headerCheck, MaxFrame: size}
	case KENB:
		return kenb.Framer{Check: check, Type: typ, Checksummers: p.sums, CheckSkipsLength: p.Variant&SkipLength != 0}
	case KENC:
		return kenc.Framer{Check: check, Type: typ, Checksummers: p.sums}
	}
	return kend.Framer{Type: typ}
}

// Unchecked returns a KEN protocol that requires no checksum or protocol type,
// and has sums behind its checksum types.
func Unchecked(id ID, sums map[ken.Check]checksums.Checksummer) *Protocol {
	p := &Protocol{ID: id, Name: id.String(), sums: sums}
	p.build(ken.Type{}, maxSize)
	return p
}

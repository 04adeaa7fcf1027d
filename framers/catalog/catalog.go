// Package catalog gives a protocol from its name, for programs that learn it from
// a flag or a configuration file:
//
//	p, err := catalog.New("ken-c", catalog.Options{Check: "crc16"})
//	link := stream.Open(port, p)
//
// A [Protocol] is a framer whose frames all have one type, [Frame]. Their fields
// are read and set by name, and they turn to and from the JSON records that the
// framewire command prints. A stage that needs the format's own frame type gets
// its framer from [Typed].
//
// A [Description] makes a protocol of a device's own layouts, and names the fields
// in the payloads of any protocol. [Frame.Contents] then gives their values, and
// [Unmarshal] fills a struct with them.
package catalog

// This package is the list of protocols, and a thin layer over the packages in
// ../internal. Package schema has the map of those.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/builtin"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// entries is the catalogue, in the order in which users see it. A new format needs one
// line here; package format says what goes behind it.
var entries = []format.Entry{
	builtin.KENA,
	builtin.KENB,
	builtin.KENC,
	builtin.KEND,
	builtin.RALink,
	builtin.ACE,
	builtin.ACERef,
	builtin.B42,
	builtin.COBS,
	builtin.HDLC,
	builtin.Lines,
	builtin.SLIP,
}

// ErrUnknownProtocol matches the error for a name that is not in the catalogue.
var ErrUnknownProtocol = errors.New("unknown protocol")

// All returns every protocol in the catalogue but the [Shipped] descriptions, with no options.
func All() []*Protocol {
	all := make([]*Protocol, len(entries))
	for i, e := range entries {
		p, err := open(e, format.Config{})
		if err != nil {
			panic("catalog: the entry for " + e.Name + " fails with no options: " + err.Error())
		}
		all[i] = p
	}
	return all
}

// New returns the protocol with that name: one from [All] or [Shipped], or a
// KEN protocol type such as "KEN-C:AF". Letter case and hyphens
// do not matter.
func New(name string, options Options) (*Protocol, error) { return named(name, options.set()) }

func named(name string, options option.Set) (*Protocol, error) {
	base, _, hasType := strings.Cut(name, ":")
	i := slices.IndexFunc(entries, func(e format.Entry) bool { return wire.SameName(e.Name, base) })
	if i < 0 {
		if p, err := newShipped(name, options); p != nil || err != nil {
			return p, err
		}
		all := names(func(*Protocol) bool { return true }) + ", " + strings.Join(slices.Sorted(maps.Keys(Shipped())), ", ")
		return nil, fmt.Errorf("%w %q: use %s or a KEN protocol type such as KEN-C:AF", ErrUnknownProtocol, name, all)
	}
	c := format.Config{Set: options}
	if hasType {
		var err error
		if c.KENType, err = ken.ParseType(name); err != nil {
			return nil, err
		}
	}
	return open(entries[i], c)
}

// open returns an entry's protocol, with no messages.
func open(e format.Entry, c format.Config) (*Protocol, error) {
	if err := checkOptions(e, c.Set); err != nil {
		return nil, err
	}
	c.Name = e.Name
	c.OthersWith = func(key string) string { return names(func(p *Protocol) bool { return p.Has(key) }) }
	codec, err := e.Build(c)
	if err != nil {
		return nil, err
	}
	return &Protocol{entry: e, codec: codec, description: Description{Name: e.Name, About: e.About}}, nil
}

// checkOptions refuses the options that an entry does not take.
func checkOptions(e format.Entry, options option.Set) error {
	for _, given := range options.Given() {
		if slices.Contains(e.Takes, given.Key) || given.Key == option.Check && wire.SameName(given.Check, e.FixedCheck) {
			continue
		}
		if given.Key == option.Variants {
			return options.CheckVariant(0, e.Name)
		}
		takers := names(func(p *Protocol) bool { return slices.Contains(p.entry.Takes, given.Key) })
		err := option.NotApplicable(options.Spell(given.Key), e.Name, takers)
		if given.Key == option.Check {
			err = fmt.Errorf("%w; its checksum is always %s", err, e.FixedCheck)
		}
		return err
	}
	if size := options.MaxSize; size != 0 && (size < 2 || size > option.LargestSize) {
		return fmt.Errorf("%s is %d; the range is 2 to %d", options.Spell(option.MaxSize), size, option.LargestSize)
	}
	return nil
}

// names lists the protocols that pass a test, for an error message.
func names(test func(*Protocol) bool) string {
	var list []string
	for _, p := range All() {
		if test(p) {
			list = append(list, p.Name())
		}
	}
	return strings.Join(list, ", ")
}

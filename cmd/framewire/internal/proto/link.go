package proto

import (
	"fmt"
	"math"
	"strings"

	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// Link is a KEN format with the options of one of a router's links.
type Link struct {
	Protocol   *catalog.Protocol
	HalfDuplex bool
	Static     []int // the addresses that are always on it
}

// ParseLink reads "P[,OPTION]...". The link has the checksum check, if its format
// has any and it names none of its own.
func ParseLink(text, check string) (link Link, err error) {
	words := strings.Split(text, ",")
	options := Options{Name: words[0]}
	format, err := options.Protocol()
	switch {
	case options.Name == "" || err == nil && !Addressed(format):
		return link, fmt.Errorf("%q is not a KEN format; use %s or a KEN protocol type", options.Name, Names(Addressed))
	case err != nil:
		return link, err
	case format.FixedCheck() == "" && format.Options().Check == "": // a description may name its own
		options.Check = check
	}
	for _, word := range words[1:] {
		switch key, value, _ := strings.Cut(word, "="); {
		case key == "check":
			options.Check = value
		case key == "variant":
			options.Variant = strings.TrimPrefix(options.Variant+","+value, ",")
		case key == "extended":
			options.Extended += "," + value
		case key == "max-size":
			options.MaxSize, err = catalog.Field{Min: 2, Max: math.MaxInt32}.Int(value)
		case key == "sync":
			var count int
			count, err = catalog.Field{Max: math.MaxUint8}.Int(value)
			options.Sync = uint8(count)
		case key == "addr":
			var addrs []int
			addrs, err = ParseAddrs(value, addressField(format).Max)
			link.Static = append(link.Static, addrs...)
		case word == "half-duplex":
			link.HalfDuplex = true
		default:
			return link, fmt.Errorf("unknown option %q; use check=NAME, variant=NAME, max-size=N, extended=NAME, sync=N, addr=N, addr=N-M or half-duplex", word)
		}
		if err != nil {
			return link, fmt.Errorf("%s: %w", word, err)
		}
	}
	link.Protocol, err = options.Protocol()
	return link, err
}

// ParseAddrs reads a list of addresses from 1 to highest, as in "2,5-9".
func ParseAddrs(text string, highest int) (addrs []int, err error) {
	for item := range strings.SplitSeq(text, ",") {
		first, last, ranged := strings.Cut(item, "-")
		if !ranged {
			last = first
		}
		low, err := catalog.Field{Min: 1, Max: highest}.Int(first)
		if err != nil {
			return nil, err
		}
		high, err := catalog.Field{Min: low, Max: highest}.Int(last)
		if err != nil {
			return nil, err
		}
		for addr := low; addr <= high; addr++ {
			addrs = append(addrs, addr)
		}
	}
	return addrs, nil
}

// Address reads the value of an address flag, which is absent if text is empty.
func Address(p *catalog.Protocol, flag, text string) (ken.Num, error) {
	if text == "" {
		return 0, nil
	}
	if err := Require(p, Addressed, flag); err != nil {
		return 0, err
	}
	addr, err := addressField(p).Int(text)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", flag, err)
	}
	return ken.N(addr), nil
}

// addressField has the range of a KEN format's addresses, whatever its protocol type.
func addressField(p *catalog.Protocol) catalog.Field {
	to, _ := p.Field("to")
	return to
}

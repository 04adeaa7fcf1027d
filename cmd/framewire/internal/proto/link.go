package proto

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/framers/ken"
)

// Link is a KEN format with the options of one of a router's links.
type Link struct {
	Protocol   *Protocol
	HalfDuplex bool
	Static     []int // the addresses that are always on it
}

// ParseLink reads "P[,OPTION]...". The link has the checksum check, if its format
// has any and it names none of its own.
func ParseLink(text, check string) (link Link, err error) {
	words := strings.Split(text, ",")
	options := Options{Name: words[0]}
	id, _, err := parseName(options.Name)
	switch {
	case options.Name == "" || err == nil && !id.Is(AnyKEN):
		return link, fmt.Errorf("%q is not a KEN format; use %v or a KEN protocol type", options.Name, AnyKEN)
	case err != nil:
		return link, err
	case id.FixedCheck() == "":
		options.Check = check
	}
	for _, word := range words[1:] {
		switch key, value, _ := strings.Cut(word, "="); {
		case key == "check":
			options.Check = value
		case key == "variant":
			options.Variant = strings.TrimPrefix(options.Variant+","+value, ",")
		case key == "addr":
			addrs, err := ParseAddrs(value, Plain(id).Limits().Addr)
			if err != nil {
				return link, fmt.Errorf("%s: %w", word, err)
			}
			link.Static = append(link.Static, addrs...)
		case word == "half-duplex":
			link.HalfDuplex = true
		default:
			return link, fmt.Errorf("unknown option %q; use check=NAME, variant=NAME, addr=N, addr=N-M or half-duplex", word)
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
		var low, high int
		if err := parse(&low, first, 1, highest); err != nil {
			return nil, err
		}
		if err := parse(&high, last, low, highest); err != nil {
			return nil, err
		}
		for addr := low; addr <= high; addr++ {
			addrs = append(addrs, addr)
		}
	}
	return addrs, nil
}

// Address reads the value of an address flag, which is absent if text is empty.
func (p *Protocol) Address(flag, text string) (addr ken.Num, err error) {
	switch {
	case text == "":
		return 0, nil
	case !p.ID.Is(AnyKEN):
		return 0, p.lacks(flag, AnyKEN)
	}
	if err := parseNum(&addr, text, 0, Plain(p.ID).Limits().Addr); err != nil {
		return 0, fmt.Errorf("%s: %w", flag, err)
	}
	return addr, nil
}

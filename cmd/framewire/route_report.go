package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

func showRouterEvents(env *cli.Env, router *mux.Router, links []*routeLink) {
	notices, damages := notes{env: env}, notes{env: env}
	advised := map[*routeLink]bool{}
	for e := range router.Events() {
		link, _ := errors.AsType[*mux.LinkError](e.Err)
		switch {
		case e.Kind == stream.Damaged:
			damages.note(fmt.Sprintf("! %v", e.Err))
		case errors.Is(e.Err, mux.ErrLoop):
			env.Note(e.Err.Error()) // the router spaces these out itself
		case e.Kind == stream.Notice:
			notices.note(e.Err.Error())
		}
		if _, refused := errors.AsType[*framers.FieldError](e.Err); refused {
			l := links[slices.IndexFunc(links, func(l *routeLink) bool { return l.isNamed(link.Link) })]
			if advised[l] {
				continue
			}
			advised[l] = true
			p := l.Protocol
			if format := ken.FormatOf(p.Limits()); format == ken.B || format == ken.C {
				path := p.Name()
				if proto.KENCheck(p) == ken.CRC12 {
					path += ",check=crc12"
				}
				env.Note(fmt.Sprintf("Senders must keep to what %s can carry: give send --reliable, ping and scan the flag --path %s.", p.Name(), path))
			}
		}
	}
}

func routeTotals(s mux.RouterStats) string {
	return fmt.Sprintf("%s in, %d out", cli.Count(s.FramesIn, "frame"), s.FramesOut) + tallies(
		tally{s.Refused, "untranslatable"}, tally{s.Looped, "looped"}, tally{s.Dropped + s.Failed, "dropped"},
		tally{s.Expired, "expired"}, tally{s.Damaged, "damaged"})
}

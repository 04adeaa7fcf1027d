package catalog

import (
	"cmp"
	"slices"

	"github.com/framewire-go/framewire/framers/internal/builtin"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// compile checks a description, and returns the protocol that its schema stands for.
func compile(source schema.Source, overrides option.Set) (*Protocol, error) {
	s, err := schema.CheckFrames(source)
	if err != nil {
		return nil, err
	}
	var p *Protocol
	if options := s.Options.OverriddenBy(overrides); s.Protocol != "" {
		p, err = named(s.Protocol, options)
	} else {
		p, err = open(builtin.Layouts(cmp.Or(source.Name, "described"), s.Layouts), format.Config{Set: options})
	}
	if err != nil {
		return nil, err
	}

	// A shipped description that is named as the protocol lends its messages, behind the source's own.
	own := source.Messages
	source.Messages = slices.Clone(own)
	for _, lent := range p.description.source().Messages {
		if !slices.ContainsFunc(own, func(m schema.SourceMessage) bool { return m.Name == lent.Name }) {
			source.Messages = append(source.Messages, lent)
		}
	}
	if err := s.CheckMessages(source.Messages, p.codec); err != nil {
		return nil, err
	}
	if err := payload.CheckDefaults(s.Messages); err != nil {
		return nil, err
	}
	source.Name = cmp.Or(source.Name, p.Name())
	p.description = descriptionOf(source)
	p.codec.SetTitle(source.Name)
	p.codec.SetMessages(s.Messages)
	return p, nil
}

// checkFile finds the key at fault in a description that was read from a file.
func checkFile(source schema.Source) error {
	given := source.Options.Given()
	if source.Protocol == "" && len(given) > 0 {
		return schema.MistakeAt(string(given[0].Key), "at the top is only for a description with a protocol; a layout has its own keys")
	}
	if source.Protocol != "" {
		// A format does not say which option it refuses, so they are tried one more at a time.
		var tried option.Set
		for _, step := range slices.Insert(given, 0, option.Single{Key: "protocol"}) {
			tried = tried.OverriddenBy(step.Set)
			if _, err := named(source.Protocol, tried); err != nil {
				return schema.Refused(string(step.Key), err)
			}
		}
	}
	_, err := compile(source, option.Set{})
	return err
}

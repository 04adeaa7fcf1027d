package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/transport"
	"github.com/framewire-go/framewire/transport/capture"
)

// flagCompleters completes the values of flags, in whichever command they are.
var flagCompleters = map[string]completer{
	"proto":      protocolsOrFiles,
	"path":       protocolsWith(proto.AcknowledgedKEN),
	"check":      checks,
	"variant":    listOf("reflected", "plain", "swapped", "skip-length"),
	"extended":   listOf("seq", "from", "to", "length"),
	"delimiter":  oneOf("lf", "cr", "crlf", "nul"),
	"format":     oneOf(capture.Formats()...),
	"log-format": oneOf("text", "json"),
	"broker":     oneOf("mqtt://", "mqtts://"),
	"stream":     oneOf("rx", "tx"),
	"message":    messageNames,
	"only":       messageNames,
	"field":      messageFields,
	"layout":     layoutNames,
}

func oneOf(words ...string) completer {
	return func(*cobra.Command, string) offer { return offer{words: words} }
}

func pathOf(kind fallback) completer {
	return func(*cobra.Command, string) offer { return offer{otherwise: kind} }
}

// listOf completes the last item of a list with commas.
func listOf(items ...string) completer {
	return func(_ *cobra.Command, typed string) (o offer) {
		before := typed[:strings.LastIndex(typed, ",")+1]
		for _, item := range items {
			if !slices.Contains(strings.Split(before, ","), item) {
				o.words = append(o.words, before+item)
			}
		}
		return o
	}
}

// explained joins a word and what it means. Either may come from a file or a USB device.
func explained(word, meaning string) string {
	oneLine := func(text string) string { return cli.Printable(strings.Join(strings.Fields(text), " ")) }
	return strings.TrimSuffix(oneLine(word)+"\t"+oneLine(meaning), "\t")
}

// flagValue returns what was typed for a flag, or "" if cmd has no such flag.
func flagValue(cmd *cobra.Command, name string) string {
	if flag := cmd.Flag(name); flag != nil {
		return flag.Value.String()
	}
	return ""
}

// chosenProtocol returns the protocol that -p names, or nil if it names none so far.
func chosenProtocol(cmd *cobra.Command) *catalog.Protocol {
	p, err := proto.Options{Name: flagValue(cmd, "proto")}.Protocol()
	if err != nil {
		return nil
	}
	return p
}

// protocolsWith completes the names of the protocols that have a capability, or of all if it is nil.
func protocolsWith(has proto.Capability) completer {
	return func(*cobra.Command, string) (o offer) {
		for name := range strings.SplitSeq(proto.AllNames(), ", ") {
			p, err := catalog.New(name, catalog.Options{})
			if err == nil && (has == nil || has(p)) {
				o.words = append(o.words, explained(name, p.Description().About))
			}
		}
		return o
	}
}

// protocolsOrFiles offers the protocols that the command works on, and the YAML
// files in this directory. A shell offers words or paths but not both, so it is
// asked for paths only once nothing else fits.
func protocolsOrFiles(cmd *cobra.Command, typed string) offer {
	needs := map[string]proto.Capability{"ping": proto.Windowed, "scan": proto.AcknowledgedKEN}
	o := protocolsWith(needs[cmd.Name()])(cmd, typed)
	o.otherwise = yamlFile
	files, _ := os.ReadDir(".") // if it cannot be read, there are none to offer
	for _, file := range files {
		if extension := filepath.Ext(file.Name()); extension == ".yaml" || extension == ".yml" {
			o.words = append(o.words, explained(file.Name(), ""))
		}
	}
	return o
}

func templates(cmd *cobra.Command, typed string) offer {
	o := protocolsWith(nil)(cmd, typed)
	o.words = append(o.words, explained("new", "A device with frames of its own"), explained("schema", "The JSON Schema of a description"))
	return o
}

// checks offers the checksums that the chosen protocol takes.
func checks(cmd *cobra.Command, _ string) offer {
	names := append([]string{"none"}, checksums.Names()...)
	p := chosenProtocol(cmd)
	if cmd.Name() == "route" {
		p, _ = catalog.New("ken-a", catalog.Options{}) // it has all of KEN's
	}
	if p == nil {
		return offer{words: names}
	}
	return offer{words: slices.DeleteFunc(names, func(name string) bool {
		_, err := catalog.New(p.Name(), catalog.Options{Check: name})
		return err != nil
	})}
}

// fieldWords completes a field flag whose values are names. The field's help ends
// with them, as in "KEN: connection code: unsupported, idle, ask".
func fieldWords(key string) completer {
	return func(cmd *cobra.Command, _ string) offer {
		protocols := catalog.All()
		if p := chosenProtocol(cmd); p != nil {
			protocols = []*catalog.Protocol{p}
		}
		for _, p := range protocols {
			if field, ok := p.Field(key); ok && field.Kind == catalog.Word {
				list := field.Help[strings.LastIndex(field.Help, ":")+1:]
				return offer{words: strings.Split(strings.TrimSpace(list), ", ")}
			}
		}
		return offer{}
	}
}

// chosenDescription returns the description that -p names, or an empty one.
func chosenDescription(cmd *cobra.Command) catalog.Description {
	if p := chosenProtocol(cmd); p != nil {
		return p.Description()
	}
	return catalog.Description{}
}

func layoutNames(cmd *cobra.Command, _ string) (o offer) {
	for _, layout := range chosenDescription(cmd).Layouts {
		o.words = append(o.words, explained(layout.Name, ""))
	}
	return o
}

func messageNames(cmd *cobra.Command, _ string) (o offer) {
	for _, message := range chosenDescription(cmd).Messages {
		o.words = append(o.words, explained(message.Name, ""))
	}
	return o
}

// messageFields offers the fields of the chosen message that have no value yet.
func messageFields(cmd *cobra.Command, _ string) (o offer) {
	given, _ := cmd.Flags().GetStringArray("field") // this is that flag's completer
	for _, message := range chosenDescription(cmd).Messages {
		if message.Name != flagValue(cmd, "message") {
			continue
		}
		for _, field := range message.Fields {
			key := field.Name + "="
			if !slices.ContainsFunc(given, func(pair string) bool { return strings.HasPrefix(pair, key) }) {
				o.words = append(o.words, explained(key, field.Unit))
			}
		}
	}
	return o
}

func endpoints(_ *cobra.Command, typed string) offer {
	ports, _ := transport.ListPorts() // the other endpoints are still worth offering
	return endpointsAmong(ports, typed)
}

// endpointsAmong offers the serial ports and the beginnings of other endpoints. A
// path that is no listed port, such as a pty or a link in /dev/serial, is left to the shell.
func endpointsAmong(ports []transport.PortInfo, typed string) (o offer) {
	scheme := ""
	if strings.HasPrefix(typed, "serial:") {
		scheme = "serial://"
	}
	for _, port := range ports {
		o.words = append(o.words, explained(scheme+port.Name, port.Manufacturer+" "+port.Product))
	}
	if scheme != "" && len(ports) > 0 {
		return o
	}
	o.words = append(o.words,
		explained("serial://", "A serial port, with settings after ?"),
		explained("rfc2217://", "A port on a serial server"),
		explained("tcp://", "A TCP peer that listens"),
		explained("tcp-listen://", "Wait for a TCP peer"),
		explained("udp://", "A UDP peer that listens"),
		explained("udp-listen://", "Wait for a UDP peer"),
		explained("unix://", "A Unix socket that listens"),
		explained("unix-listen://", "Wait on a Unix socket"),
		explained("pty", "A new pseudo-terminal"))
	if strings.ContainsRune(typed, '/') {
		o.otherwise = anyFile
	}
	return o
}

// fileOrEndpoint prefers files, unless the word can only be going on to an endpoint.
func fileOrEndpoint(cmd *cobra.Command, typed string) offer {
	if strings.HasPrefix(typed, "/dev/") || strings.Contains(typed, ":") || strings.HasPrefix(typed, "COM") {
		return offer{words: endpoints(cmd, typed).words, otherwise: anyFile}
	}
	return offer{otherwise: anyFile}
}

// routeLinks completes P@ENDPOINT: first the protocol, and after the @ the endpoint.
func routeLinks(cmd *cobra.Command, typed string) (o offer) {
	link, endpoint, found := strings.Cut(typed, "@")
	if !found {
		for _, word := range protocolsWith(proto.Addressed)(cmd, typed).words {
			o.words = append(o.words, strings.Replace(word, "\t", "@\t", 1))
		}
		return o
	}
	if strings.Contains(link, "=") {
		return o // cobra's zsh script would take "-c,addr=" in "ken-c,addr=5" for a flag, and garble the word
	}
	for _, word := range endpoints(cmd, endpoint).words {
		o.words = append(o.words, link+"@"+word)
	}
	return o
}

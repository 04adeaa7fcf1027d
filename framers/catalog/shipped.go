package catalog

import (
	"embed"
	"strings"
	"sync"

	"github.com/framewire-go/framewire/framers/internal/load"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

//go:embed descriptions/*.yaml
var shippedFiles embed.FS

// Shipped returns the YAML of the descriptions that ship with the catalogue,
// by their names. [New] takes these names too.
func Shipped() map[string]string {
	files := map[string]string{}
	list, _ := shippedFiles.ReadDir("descriptions") // what is embedded can be read
	for _, file := range list {
		text, _ := shippedFiles.ReadFile("descriptions/" + file.Name())
		files[strings.TrimSuffix(file.Name(), ".yaml")] = string(text)
	}
	return files
}

// shipped reads each description when it is first wanted.
var shipped = sync.OnceValue(func() map[string]func() (schema.Source, error) {
	readers := map[string]func() (schema.Source, error){}
	for name, text := range Shipped() {
		readers[name] = sync.OnceValues(func() (schema.Source, error) {
			source, _, err := load.Read([]byte(text))
			return source, err
		})
	}
	return readers
})

// newShipped returns the shipped description with a name, or nil if there is none.
func newShipped(name string, options option.Set) (*Protocol, error) {
	for known, read := range shipped() {
		if !wire.SameName(known, name) {
			continue
		}
		source, err := read()
		if err != nil {
			return nil, err
		}
		return compile(source, options)
	}
	return nil, nil
}

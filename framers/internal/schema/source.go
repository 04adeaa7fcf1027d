package schema

import (
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/option"
)

// Source is a description as its user wrote it, in YAML or in Go. It and its parts
// mirror catalog.Description, which says what each member means.
type Source struct {
	Name, About string
	Layouts     []described.Layout
	Protocol    string
	Options     option.Set
	Messages    []SourceMessage
}

// SourceMessage mirrors catalog.Message.
type SourceMessage struct {
	Name      string
	Match     map[string]string
	Fields    []SourceField
	Size      int
	Separator []byte
}

// SourceField mirrors catalog.MessageField.
type SourceField struct {
	Name          string
	At            *int
	Type          string
	Size          int
	Mask          uint64
	Scale, Offset float64
	Unit          string
	Default       *string
}

package node

import (
	"errors"
	"io"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/stream"
)

// AnswersDamage is the capability of running under RA-Link's link stage.
var AnswersDamage = proto.Answering(framers.ErrorAnswers)

// RALink is RA-Link's link stage on a port.
type RALink struct {
	*arq.RALinkConn
	// Wire is the link of frames below.
	Wire *stream.Conn[ralink.Frame]
}

// OpenRALink starts the stage on port, which it then owns.
func OpenRALink(p *catalog.Protocol, port io.ReadWriter, config stream.Config, customs arq.RALinkConfig) RALink {
	wire := OpenTyped[ralink.Frame](p, port, config)
	return RALink{arq.RALink(wire, customs), wire}
}

// RegisterRALink adds the flags of RA-Link's link stage.
func RegisterRALink(flags *pflag.FlagSet, config *arq.RALinkConfig) {
	flags.BoolVar(&config.NoSync, "no-sync", false, "RA-Link: leave out the error frame with code 0 that is sent first")
	flags.BoolVar(&config.NoLength, "no-length", false, "RA-Link: leave out the length frame before each data frame")
	flags.BoolVar(&config.NoErrors, "no-errors", false, "RA-Link: do not answer damage with error frames")
}

// CheckRALink refuses those flags for another protocol.
func CheckRALink(p *catalog.Protocol, config arq.RALinkConfig) error {
	if !AnswersDamage(p) && (config.NoSync || config.NoLength || config.NoErrors) {
		return errors.New("--no-sync, --no-length and --no-errors apply only to ralink")
	}
	return nil
}

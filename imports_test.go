package framewire_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// linkedModules returns the modules that a program links by importing the packages.
func linkedModules(t *testing.T, packages ...string) string {
	if testing.Short() {
		t.Skip("needs the go command")
	}
	args := append([]string{"list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}"}, packages...)
	modules, err := exec.CommandContext(t.Context(), "go", args...).Output()
	require.NoError(t, err)
	return string(modules)
}

func TestTheLibraryLinksNoneOfTheCommandsDependencies(t *testing.T) {
	modules := linkedModules(t, "./arq/...", "./checksums/...", "./framers/...", "./mux/...", "./stream/...", "./transport/...")
	require.Contains(t, modules, "ringbuffer")
	assert.NotRegexp(t, "paho|bbolt|prometheus|cobra", modules)
}

// gopacket's decoders register themselves, so the linker cannot leave any of them out.
func TestOnlyReadingCapturesLinksAPacketDecoder(t *testing.T) {
	require.Contains(t, linkedModules(t, "./transport/capture"), "gopacket")
	assert.NotContains(t, linkedModules(t, "./transport", "./transport/record", "./transport/sim", "./stream"), "gopacket")
}

package node

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/catalog"
)

// A gateway may start before its adapter is plugged in, when /dev/serial/by-id has no link.
func TestNumbersCarryOnWhileAPortsLinkIsGone(t *testing.T) {
	dir := t.TempDir()
	port, byID := filepath.Join(dir, "ttyUSB0"), filepath.Join(dir, "by-id")
	require.NoError(t, os.WriteFile(port, nil, 0o600))
	require.NoError(t, os.Symlink(port, byID))
	// run returns the number that a run starts at, and ends that run at next.
	run := func(endpoint string, next int) *int {
		var o Options
		o.Register(new(pflag.FlagSet))
		p, err := catalog.New("ace", catalog.Options{})
		require.NoError(t, err)
		plan, err := o.Plan(p, Sender, 0, 0)
		require.NoError(t, err)
		plan.CarryOn(endpoint, func(string) string { return dir }, func(note string) { t.Error(note) }).Close(next)
		return plan.FirstSeq
	}

	require.Nil(t, run(byID, 10))
	require.Equal(t, new(10), run(port, 20))
	require.NoError(t, os.Remove(byID))
	require.Equal(t, new(20), run(byID, 30))
	require.NoError(t, os.Symlink(port, byID))
	require.Equal(t, new(30), run(byID, 40))
}

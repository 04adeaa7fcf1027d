package node

import (
	"fmt"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/ken"
)

func ExampleOptions_Plan() {
	var o Options
	o.Register(new(pflag.FlagSet))
	o.Path = "ken-c"
	plan, _ := o.Plan(proto.Plain(proto.KENA), Sender, 1, 5)
	fmt.Println(plan.Limits.Seq, plan.Limits.Payload, plan.Limits.Parts)
	// Output: 14 120 15
}

// Whichever frames of a window of 7 arrive, ARQ sees one unbroken count, and each
// answer goes back with the number that was on the wire.
func TestCounterFollowsEitherRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		highest := rapid.SampledFrom([]int{shortSeq, longSeq}).Draw(t, "highest")
		first := rapid.IntRange(0, highest-1).Draw(t, "first")
		var c counter
		arrived := map[int]bool{}
		arrive := func(i int) {
			wire := ken.N((first+i)%highest + 1)
			f := ken.Frame{Seq: wire, Conn: ken.Connected}
			c.widen(&f)
			require.Equal(t, (first+i)%longSeq+1, f.Seq.Int())
			require.Equal(t, wire, c.wire[f.Seq])
			arrived[i] = true
		}
		arrive(0)
		for base, n := 1, 0; n < 600; n++ {
			arrive(base + rapid.IntRange(0, 6).Draw(t, "offset"))
			for arrived[base] && rapid.Bool().Draw(t, "acknowledged") {
				base++
			}
		}
	})
}

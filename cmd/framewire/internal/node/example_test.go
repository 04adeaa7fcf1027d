package node

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
)

func ExampleOptions_Plan() {
	var o Options
	o.Register(new(pflag.FlagSet))
	o.Path = "ken-c"
	plan, _ := o.Plan(proto.Plain(proto.KENA), Sender, 1, 5)
	fmt.Println(plan.Limits.Seq, plan.Limits.Payload, plan.Limits.Parts)
	// Output: 14 120 15
}

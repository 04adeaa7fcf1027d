package bench

import (
	"flag"
	"os"
	"testing"
)

// TestMain keeps the example, which runs real benchmarks, short. A -benchtime on
// the command line still wins.
func TestMain(m *testing.M) {
	if err := flag.Set("test.benchtime", "20ms"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

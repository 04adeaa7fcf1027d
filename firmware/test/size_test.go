package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The whole library and one node are linked with no start-up code and nothing left out,
// so the figures include whatever it takes from the C library.
func TestFootprint(t *testing.T) {
	for _, c := range []struct {
		tools      string
		flags      []string
		flash, ram int
	}{
		{"avr", avrFlags, 2700, 256},
		{"arm-none-eabi", []string{"-mcpu=cortex-m0", "-mthumb", "-Os", "-Wcast-align", "-Wl,-e0", "-I../src"}, 2700, 320},
	} {
		t.Run(c.tools, func(t *testing.T) {
			need(t, c.tools+"-gcc", c.tools+"-size")
			elf := build(t, c.tools+".elf", c.tools+"-gcc", c.flags, warnings,
				[]string{"-std=c99", "-nostartfiles", "-DKENC_MAX_FRAME=64", "../src/kenc.c", "c/footprint.c"})

			_, figures, _ := strings.Cut(run(t, c.tools+"-size", elf), "\n")
			var text, data, bss int
			_, err := fmt.Sscan(figures, &text, &data, &bss)
			require.NoError(t, err)
			flash, ram := text+data, data+bss
			t.Logf("%d bytes of flash, %d of RAM", flash, ram)
			assert.LessOrEqual(t, flash, c.flash)
			assert.LessOrEqual(t, ram, c.ram)
			assert.Greater(t, ram, 2*64, "the node was not counted")
		})
	}
}

func TestSizesThatDisagreeDoNotLink(t *testing.T) {
	need(t, "avr-gcc", "avr-g++", arduinoCore)
	buildSketch(t, "../examples/Sensor/Sensor.ino")
	link := exec.CommandContext(t.Context(), "avr-g++", slices.Concat(avrFlags, []string{
		"-std=gnu++11", "-DKENC_MAX_FRAME=32", "-o", filepath.Join(t.TempDir(), "out"),
		filepath.Join(buildDir, "kenc.o"), "-x", "c++", "-",
	})...)
	link.Stdin = strings.NewReader("#include <kenc.h>\nkenc_node n; int main() { kenc_init(&n, 1, 0, 0, 0); }")
	out, err := link.CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "undefined reference to `kenc_init_with_KENC_MAX_FRAME_32'")
}

package test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	arduinoCore    = "/usr/share/arduino/hardware/arduino/avr/cores/arduino"
	arduinoVariant = "/usr/share/arduino/hardware/arduino/avr/variants/standard"
)

var warnings = []string{"-Wall", "-Wextra", "-Werror"}

// buildDir holds what the tests build, for all of them to share.
var buildDir string

func TestMain(m *testing.M) {
	var err error
	buildDir, err = os.MkdirTemp("", "kenc")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir) //nolint:errcheck // there is nobody to tell
	m.Run()
}

// need skips the test unless these programs and absolute paths exist.
func need(t *testing.T, things ...string) {
	t.Helper()
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("builds C programs: needs Linux, and no -short")
	}
	for _, thing := range things {
		_, err := os.Stat(thing)
		if !filepath.IsAbs(thing) {
			_, err = exec.LookPath(thing)
		}
		if err != nil {
			missing(t, thing)
		}
	}

	// The go command caches a result until a file that the test itself looked at changes.
	require.NoError(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, _ error) error {
		_, err := os.Stat(path)
		return err
	}))
}

func missing(t *testing.T, thing string) {
	t.Helper()
	if os.Getenv("FRAMEWIRE_REQUIRE_TOOLS") == "1" {
		t.Fatalf("%s is missing", thing)
	}
	t.Skipf("%s is missing; .ci/run installs it", thing)
}

// run runs a program to its end, and returns its standard output.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", cmd, out, &stderr)
	return string(out)
}

// build runs a compiler with "-o name", unless an earlier test has, and returns the output's path.
func build(t *testing.T, name, compiler string, args ...[]string) string {
	t.Helper()
	path := filepath.Join(buildDir, name)
	if _, err := os.Stat(path); err != nil {
		run(t, compiler, append(slices.Concat(args...), "-o", path)...)
	}
	return path
}

// buildDriver builds the library for the host, with sanitizers.
func buildDriver(t *testing.T, maxFrame int) string {
	t.Helper()
	need(t, "gcc")
	for _, library := range []string{"libasan.so", "libubsan.so"} {
		if !strings.HasPrefix(run(t, "gcc", "-print-file-name="+library), "/") {
			missing(t, library)
		}
	}
	return build(t, fmt.Sprint("driver", maxFrame), "gcc", warnings, []string{
		"-std=c99", "-O1", "-g", "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all",
		fmt.Sprint("-DKENC_MAX_FRAME=", maxFrame), "-I../src", "c/driver.c",
	})
}

var avrFlags = []string{"-mmcu=atmega328p", "-Os", "-I../src"}

// buildSketch builds a sketch for an Arduino Uno, with the Arduino core.
func buildSketch(t *testing.T, sketch string, defines ...string) string {
	t.Helper()
	need(t, "avr-gcc", "avr-g++", arduinoCore)
	uno := slices.Concat(avrFlags, []string{
		"-DF_CPU=16000000L", "-DARDUINO=10819", "-DARDUINO_ARCH_AVR", "-ffunction-sections", "-fdata-sections",
		"-I", arduinoCore, "-I", arduinoVariant,
	})
	c := []string{"-c", "-std=gnu11"}
	cpp := []string{"-c", "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-x", "c++"}

	var objects []string
	for _, file := range []string{"wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c"} {
		objects = append(objects, build(t, file+".o", "avr-gcc", uno, c, []string{filepath.Join(arduinoCore, file)}))
	}
	for _, file := range []string{"HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp"} {
		objects = append(objects, build(t, file+".o", "avr-g++", uno, cpp, []string{filepath.Join(arduinoCore, file)}))
	}
	name := filepath.Base(sketch) + strings.Join(defines, "")
	objects = append(objects,
		build(t, "kenc.o", "avr-gcc", uno, warnings, c, []string{"../src/kenc.c"}),
		build(t, "main.o", "avr-g++", uno, warnings, cpp, []string{"c/main.cpp"}),
		build(t, name+".o", "avr-g++", uno, warnings, cpp, defines, []string{"-include", "Arduino.h", sketch}),
	)
	return build(t, name+".elf", "avr-gcc", avrFlags, []string{"-Wl,--gc-sections"}, objects)
}

// buildGo builds one of the module's programs.
func buildGo(t *testing.T, dir string) string {
	t.Helper()
	need(t, "go")
	path := filepath.Join(buildDir, filepath.Base(dir))
	if _, err := os.Stat(path); err != nil {
		run(t, "go", "build", "-o", path, "../../"+dir)
	}
	return path
}

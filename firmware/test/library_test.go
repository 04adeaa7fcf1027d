package test

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Arduino's Library Manager lints a library. Its rule LD003 allows no sketch outside
// examples and extras, and SS001 wants each in a folder of its own name.
func TestSketchesAreWhereArduinoWantsThem(t *testing.T) {
	var sketches int
	require.NoError(t, fs.WalkDir(os.DirFS(".."), ".", func(file string, _ fs.DirEntry, err error) error {
		if ext := path.Ext(file); ext == ".ino" || ext == ".pde" {
			sketches++
			assert.Regexp(t, "^(examples|extras)/", file)
			assert.Equal(t, path.Base(path.Dir(file)), strings.TrimSuffix(path.Base(file), ext))
		}
		return err
	}))
	assert.Positive(t, sketches)
}

// Arduino's build tool finds the library by its header, and rewrites the sketch before it compiles.
func TestArduinoBuilder(t *testing.T) {
	need(t, "arduino-builder", "avr-g++", arduinoCore)
	library, err := filepath.Abs("..")
	require.NoError(t, err)
	libraries, out := t.TempDir(), t.TempDir()
	require.NoError(t, os.Symlink(library, filepath.Join(libraries, "KenC")))
	run(t, "arduino-builder", "-compile", "-fqbn", "arduino:avr:uno", "-libraries", libraries, "-build-path", out,
		"-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin",
		"-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__", // Debian's avr-g++ lacks it, and the core needs it
		"../examples/Sensor/Sensor.ino")
	assert.FileExists(t, filepath.Join(out, "Sensor.ino.hex"))
}

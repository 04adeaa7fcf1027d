package capture_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/transport/capture"
)

func readOfTextDevice(text string) result {
	return read(strings.NewReader(text), capture.Config{Text: true})
}

func TestATextDevicesCaptureIsItsText(t *testing.T) {
	texts := []string{"25\n26\n27\n", "94A12111\n86011A31\n", "14:02:11.120 -> 1023\n14:02:12.120 -> 1019\n", "120,115,101\n", "12 1g 11\n"}
	for _, name := range []string{"commas.txt", "one-number.txt", "tagged-numbers.txt", "nmea-lf.txt", "nmea-comments.txt"} {
		texts = append(texts, load(t, "text/"+name))
	}
	for _, text := range texts {
		got := readOfTextDevice(text)
		assert.NoError(t, got.err, text)
		assert.Equal(t, text, string(got.data))
	}
	assert.Equal(t, "raw", readText(load(t, "text/nmea-comments.txt"), "").format, "NMEA needs no telling")
}

func TestADumpOfATextDeviceIsRecognisedOrRefused(t *testing.T) {
	for _, text := range []string{
		"31 30 32 33 0D 0A\n", "313032330d0a", "14:02:11.120 -> 31 30 32 33 D A\n", "RX: 31 30 32 33 0D 0A\n", `b'1023\r\n'`, hex.Dump([]byte("1023\r\n")),
	} {
		got := readOfTextDevice(text)
		assert.NoError(t, got.err, text)
		assert.Equal(t, "1023\r\n", string(got.data), text)
	}
	for text, choice := range map[string]string{"94 A1 21 0A\n": "hex", "104 101 108 108 111 10\n": "dec"} {
		err := readOfTextDevice(text).err
		assert.ErrorIs(t, err, capture.ErrAmbiguous, text)
		assert.Regexp(t, "format raw.*format "+choice, err)
	}
}

// A long line comes in pieces, which may end inside an escape.
func TestALiteralLongerThanALine(t *testing.T) {
	got := readText(`b"`+strings.Repeat(`\x30x`, 40_000)+`"`, "")
	assert.NoError(t, got.err)
	assert.Equal(t, strings.Repeat("0x", 40_000), string(got.data))
}

//go:build !purego

package ace

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var useKernel = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// readable reports whether the slack after p, which is not empty, can be read
// without a fault: it is in p's own array or on the page where p ends.
func readable(p []byte) bool {
	const page = 4096
	return cap(p)-len(p) >= slack || uintptr(unsafe.Pointer(&p[len(p)-1]))%page < page-slack
}

// escapeKernel copies n bytes, at least 1, with an escape before each special one.
// It returns the number written, and the XOR of the input.
//
//go:noescape
func escapeKernel(dst, src *byte, n int, d *dialect) (written int, xor byte)

// unescapeKernel copies up to n bytes, at least 1, without their escapes. It stops
// before a start, a stop, or an escape that is the last byte, and returns the
// numbers read and written, and the XOR of the output.
//
//go:noescape
func unescapeKernel(dst, src *byte, n int, d *dialect) (read, written int, xor byte)

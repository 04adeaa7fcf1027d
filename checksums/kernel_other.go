//go:build !amd64 || purego

package checksums

const (
	useKernel = false
	kernelMin = 16
)

type kernel struct{}

func (*kernel) init(uint16, bool) {}

// fold is never called: useKernel is constant.
func fold(_ *kernel, state uint16, _ *byte, _ int) uint16 { return state }

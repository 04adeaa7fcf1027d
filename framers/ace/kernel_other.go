//go:build !amd64 || purego

package ace

const useKernel = false

// These are never called: useKernel is constant.

func readable([]byte) bool                                          { return false }
func escapeKernel(_, _ *byte, _ int, _ *dialect) (int, byte)        { return 0, 0 }
func unescapeKernel(_, _ *byte, _ int, _ *dialect) (int, int, byte) { return 0, 0, 0 }

//go:build unix && !linux && !darwin

package transport

type termiosFlags = uint32

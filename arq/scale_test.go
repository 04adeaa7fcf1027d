package arq

import "testing"

var raceDetector bool

// Scaled returns the size of a simulation, which is a tenth of n under -short or
// the race detector.
func Scaled(n int) int {
	if testing.Short() || raceDetector {
		return n / 10
	}
	return n
}

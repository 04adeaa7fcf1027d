//go:build race

package arq

func init() { raceDetector = true }

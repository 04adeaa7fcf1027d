//go:build race

package mux_test

func init() { raceDetector = true }

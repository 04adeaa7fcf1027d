// Package soak holds one test, for Linux: a router carries reliable traffic over
// real ptys and loopback TCP while its links are cut again and again. It runs for
// two seconds, or for as long as it is told:
//
//	go test ./internal/soak -v -soak 10m -timeout 15m
package soak

// Package guard lets tests prove that assembly code stays inside its slices.
package guard

//go:build !unix

package guard

import "testing"

// Page skips the test: guard pages are made on Unix only.
func Page(t *testing.T) []byte {
	t.Skip("no guard pages on this system")
	return nil
}

package wire

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// ParseNumber reads a decimal number, or a hexadecimal one after 0x.
func ParseNumber(text string, low, high int) (int, error) {
	if n, err := strconv.Atoi(text); err == nil && low <= n && n <= high {
		return n, nil // plain decimal, as in every record that a program wrote
	}
	digits, base := strings.ToLower(strings.TrimSpace(text)), 10
	if rest, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = rest, 16
	}
	n, err := strconv.ParseInt(digits, base, 64)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return 0, fmt.Errorf("%q is not a whole number", text)
	case err != nil || n < int64(low) || n > int64(high):
		return 0, fmt.Errorf("%s is outside the range %d to %d", text, low, high)
	}
	return int(n), nil
}

// CountDigits returns the number of decimal digits that start s.
func CountDigits(s string) (n int) {
	for n < len(s) && '0' <= s[n] && s[n] <= '9' {
		n++
	}
	return n
}

var separators = strings.NewReplacer("-", "", "_", "")

// SameName compares names as people type them: "KENC" is "ken-c".
func SameName(a, b string) bool {
	return strings.EqualFold(separators.Replace(strings.TrimSpace(a)), separators.Replace(strings.TrimSpace(b)))
}

// Padded adds zeros to p, if it is shorter than size.
func Padded(p []byte, size int) []byte { return append(p, make([]byte, max(size-len(p), 0))...) }

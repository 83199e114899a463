package source

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

var sizeSyntax = regexp.MustCompile(`^(\d{1,20}(?:\.\d{1,20})?) ?([A-Za-z]*)$`)

// sizeUnits is in the order that FormatSize prefers.
var sizeUnits = []struct {
	name  string
	bytes int64
}{
	{"TiB", 1 << 40}, {"TB", 1e12},
	{"GiB", 1 << 30}, {"GB", 1e9},
	{"MiB", 1 << 20}, {"MB", 1e6},
	{"KiB", 1 << 10}, {"KB", 1e3},
	{"B", 1}, {"", 1},
}

// ParseSize reads a number of bytes such as 1024, 500KB or 1.5MiB. KB is 1000
// and KiB is 1024, in any letter case.
func ParseSize(text string) (int64, error) {
	parts := sizeSyntax.FindStringSubmatch(text)
	for _, unit := range sizeUnits {
		if parts == nil || !strings.EqualFold(parts[2], unit.name) {
			continue
		}
		amount, _ := new(big.Rat).SetString(parts[1])
		amount.Mul(amount, big.NewRat(unit.bytes, 1))
		if unit.bytes == 1 && !amount.IsInt() {
			break
		}
		bytes := new(big.Int).Quo(amount.Num(), amount.Denom())
		if !bytes.IsInt64() {
			return 0, fmt.Errorf("%q is too large a size", text)
		}
		return bytes.Int64(), nil
	}
	return 0, fmt.Errorf("%q is not a size; write it as 1024, 500KB or 10MiB", text)
}

// FormatSize writes a number of bytes in the largest unit that holds it exactly.
func FormatSize(bytes int64) string {
	for _, unit := range sizeUnits {
		if bytes >= unit.bytes && bytes%unit.bytes == 0 {
			return strconv.FormatInt(bytes/unit.bytes, 10) + unit.name
		}
	}
	return strconv.FormatInt(bytes, 10) + "B"
}

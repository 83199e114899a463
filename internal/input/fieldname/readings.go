package fieldname

import (
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/decimal"
)

// Backends parse a parameter's name in different ways. Go and Express 5 take the name literally. Express 4 and Rack nest at
// brackets, and tolerate unbalanced ones. PHP also drops leading spaces, and turns dots and spaces into underscores.
// ASP.NET ignores letter case. A reading of a name is the field that one of these parsers finds in it.

var phpName = strings.NewReplacer(" ", "_", ".", "_", "[", "_")

// AppendReadings appends each field that a common backend parser could take a parameter's name to mean. For example, Go reads user.id
// literally, and PHP reads it as user_id. The result may have duplicates.
func AppendReadings(readings []string, name string) []string {
	readings = append(readings, name)
	if !strings.ContainsAny(name, " .[]") {
		return readings
	}
	trimmed := strings.TrimLeft(name, " []")
	startsWithBracket := strings.ContainsAny(name[:len(name)-len(trimmed)], "[]")
	tooDeep := strings.Count(name, "[") >= MaxSegments
	name = trimmed[:min(len(trimmed), MaxLength)]

	top := RailsTop(name)
	phpTop, _, _ := strings.Cut(name, "[")
	phpTop = phpName.Replace(phpTop)
	leading, all, wellFormed := nestedNames(name[len(top):])
	readings = append(readings, top+all, strings.TrimSpace(top)+all, phpTop+leading)
	if !wellFormed {
		readings = append(readings, top+leading, phpName.Replace(name))
	}
	if startsWithBracket || tooDeep {
		readings = append(readings, top, phpTop)
	}
	return readings
}

// nestedNames extracts the member names from a text such as [a][0][b], and puts a Separator before each.
// If other text stands between the brackets, PHP reads only the leading names before that text, and Express reads all the names.
func nestedNames(text string) (leading, all string, wellFormed bool) {
	var names strings.Builder
	leadingEnd := -1
	for text != "" {
		before, rest, _ := strings.Cut(text, "[")
		name, rest, closed := strings.Cut(rest, "]")
		inner := strings.LastIndexByte(name, '[')
		if leadingEnd < 0 && (before != "" || !closed || inner >= 0) {
			leadingEnd = names.Len()
		}
		if name = name[inner+1:]; closed && strings.TrimSpace(name) != "" && !decimal.IsDigits(name) && !IsUnusualIndex(name) {
			names.WriteString(Separator + name)
		}
		text = rest
	}
	if all = names.String(); leadingEnd < 0 {
		return all, all, true
	}
	return all[:leadingEnd], all, false
}

// AnyPair reports whether related(a, b) is true for any a in as and any b in bs.
func AnyPair(as, bs []string, related func(a, b string) bool) bool {
	return slices.ContainsFunc(as, func(a string) bool {
		return slices.ContainsFunc(bs, func(b string) bool { return related(a, b) })
	})
}

// RailsTop returns the top-level key under which Rails stores a parameter: issue for both issue[subject] and [issue].
func RailsTop(name string) string {
	name = strings.TrimLeft(name, "[]")
	return name[:strings.IndexAny(name+"[", "[]")]
}

var unusualIndex = regexp.MustCompile(`^\s*[+-]?\s*((\p{Nd}[\p{Nd}_]*\.?\d*|\.\d+)([eE][+-]?\d+)?|0[xXoObB][[:xdigit:]]+)\s*$`)

// IsUnusualIndex reports whether name is not plain digits, but some parser would still take it for a list index, such as -1, +0 or 1e0.
func IsUnusualIndex(name string) bool {
	return !StartsWithLetter(name) && !decimal.IsDigits(name) && unusualIndex.MatchString(name)
}

// StartsWithNumber reports whether a lenient parser would read a number from the start of name, as JavaScript and Ruby read 0 from "0abc".
func StartsWithNumber(name string) bool {
	return decimal.SkipDigits(decimal.Unsigned(strings.TrimSpace(name)), 0) > 0
}

var wordSeparators = strings.NewReplacer("_", "", "-", "", " ", "")

// SameWords reports whether two names differ at most in letter case and word separators, as ownerId and owner_id do.
func SameWords(a, b string) bool {
	return strings.EqualFold(wordSeparators.Replace(a), wordSeparators.Replace(b))
}

// MayBeReadAs reports whether name differs from wanted, but some backend would treat it as wanted or as a field inside wanted.
func MayBeReadAs(name, wanted string) bool {
	if name == wanted || StartsWithLetter(name) && StartsWithLetter(wanted) && StartDifferently(name, wanted) {
		return false
	}
	name = name[:min(len(name), MaxLength)]
	top := name[:strings.IndexAny(name+".", ".[(")] // Rails assigns ownerId(1i) to ownerId.
	return SameWords(name, wanted) || strings.EqualFold(top, wanted)
}

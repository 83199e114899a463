package diff

import (
	"strings"

	"github.com/iogate/iogate/iostate"
)

// These are how iostate.Template.Pattern spells a parameter, and one that takes the rest of a path.
const (
	parameter = "{}"
	rest      = "{...}"
)

// sampleValue fills the parameters of a sample path. It is a number, as the id of
// a default action must be, and one that no route is likely to have as literal text.
const sampleValue = "70707070707"

// pattern is the segments of a path template. The first is empty.
type pattern []string

func newPattern(text string) pattern { return strings.Split(strings.TrimSuffix(text, "/"), "/") }

// showSample spells a sample path as a pattern.
func showSample(path string) string {
	if deep := strings.Index(path, strings.Repeat("/"+sampleValue, iostate.MaxSegments/2)); deep >= 0 {
		path = path[:deep] + "/" + rest
	}
	return strings.ReplaceAll(path, sampleValue, parameter)
}

// sharedPaths returns samples of the most general paths that may fit both patterns. Literal text may
// differ in letter case, since a backend may ignore that, and the samples then have the second pattern's.
func sharedPaths(a, b pattern) []string {
	var shared pattern
	for i := 0; i < max(len(a), len(b)); i++ {
		switch {
		case i < len(a) && a[i] == rest:
			return append(shared, b[i:]...).samples()
		case i < len(b) && b[i] == rest && i == len(a):
			return []string{shared.fill() + "/"}
		case i < len(b) && b[i] == rest:
			return append(shared, a[i:]...).samples()
		case i == len(a) || i == len(b):
			return nil
		}
		aVaries, bVaries := strings.Contains(a[i], parameter), strings.Contains(b[i], parameter)
		switch {
		case !aVaries && !bVaries && !strings.EqualFold(a[i], b[i]):
			return nil
		case bVaries && (!aVaries || len(a[i]) > len(b[i])):
			shared = append(shared, a[i])
		default:
			shared = append(shared, b[i])
		}
	}
	return shared.samples()
}

// samples returns paths that fit the pattern. For the rest of a path they have no segment, one, and as many as a PATH may have.
func (p pattern) samples() []string {
	last := len(p) - 1
	if p[last] != rest {
		return []string{p.fill()}
	}
	start := p[:last].fill()
	return []string{start + "/", start + "/" + sampleValue, start + strings.Repeat("/"+sampleValue, max(iostate.MaxSegments+1-last, 1))}
}

func (p pattern) fill() string {
	return strings.ReplaceAll(strings.Join(p, "/"), parameter, sampleValue)
}

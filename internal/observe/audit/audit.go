// Package audit counts what field lists would have refused or removed, by name and never by value.
package audit

import (
	"cmp"
	"slices"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

const (
	maxFindings = 10_000
	maxPerReply = 100
)

// What can happen to a call. A request's other outcomes are the codes of its refusals.
const (
	Filled       = "filled"
	Removed      = "removed"
	Masked       = "masked"
	OutOfReach   = "out_of_reach"
	Unfilterable = "upstream_unfilterable"
	UnknownPath  = "unknown_path"
)

// Finding is one thing that enforcement would do.
type Finding struct {
	App     string `json:"app"`
	Action  string `json:"action"`
	Version int    `json:"version"`
	Roles   string `json:"roles"`
	In      string `json:"in"` // request or response
	Outcome string `json:"outcome"`
	Field   string `json:"field,omitempty"`
	// Endpoint is the method and the path of a call with the outcome UnknownPath, with "*" in place of values.
	Endpoint string `json:"endpoint,omitempty"`
}

// Counted is a finding, with the number of calls that had it.
type Counted struct {
	Finding
	Count int64 `json:"count"`
}

// Log holds a bounded number of findings. The zero value is ready.
type Log struct {
	mu      sync.Mutex
	counts  map[Finding]int64
	dropped int64
}

// Count counts a finding once.
func (l *Log) Count(f Finding) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.counts == nil {
		l.counts = map[Finding]int64{}
	}
	if l.counts[f] == 0 && len(l.counts) == maxFindings {
		l.dropped++
		return
	}
	l.counts[f]++
}

// Findings returns them, the most frequent first, and how many there was no room for.
func (l *Log) Findings() (findings []Counted, dropped int64) {
	l.mu.Lock()
	findings, dropped = make([]Counted, 0, len(l.counts)), l.dropped
	for f, count := range l.counts {
		findings = append(findings, Counted{f, count})
	}
	l.mu.Unlock()
	slices.SortFunc(findings, func(a, b Counted) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Action, b.Action), cmp.Compare(a.In, b.In), cmp.Compare(a.Field, b.Field), cmp.Compare(a.Roles, b.Roles),
			cmp.Compare(a.Outcome, b.Outcome), cmp.Compare(a.App, b.App), cmp.Compare(a.Version, b.Version), cmp.Compare(a.Endpoint, b.Endpoint))
	})
	return findings, dropped
}

// Hidden returns the fields of a document that a grant leaves out, and those that it masks, each once.
// meeting adds the grants of the guards that an object meets; with nil, none does.
func Hidden(document rawjson.Value, grant *filter.Tree, meeting func(filter.Set, rawjson.Value) filter.Set) (hidden, masked []string) {
	note := func(fields *[]string, path string) {
		if field := problem.Clip(path[1:]); len(*fields) < maxPerReply && !slices.Contains(*fields, field) {
			*fields = append(*fields, field)
		}
	}
	var walk func(rawjson.Value, filter.Set, string)
	walk = func(value rawjson.Value, grants filter.Set, path string) {
		for record := range value.Records() {
			switch kind := record.Kind(); {
			case grants.Whole():
				return
			case path == "":
			case kind.Scalar() && grants.Mask() != filter.Unmasked:
				note(&masked, path)
			case len(grants) == 0, kind.Scalar() && !grants.Scalars(), kind == rawjson.Object && grants.OnlyMasks():
				note(&hidden, path)
				continue
			}
			own := grants
			if meeting != nil && record.Kind() == rawjson.Object {
				own = meeting(slices.Clip(grants), record)
			}
			for key, member := range record.Members() {
				name := string(key.Text())
				inside := own.Member(name)
				if len(inside) > 0 && !slices.ContainsFunc(own, func(t *filter.Tree) bool { return t.Names(name) }) {
					name = "*" // such a key is the backend's data, not a field's name
				}
				walk(member, inside, path+"."+name)
			}
		}
	}
	walk(document, filter.Set{}.With(grant), "")
	return hidden, masked
}

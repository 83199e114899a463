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

// What can happen to a reply. A request's outcomes are the codes of its refusals.
const (
	Removed      = "removed"
	Unfilterable = "upstream_unfilterable"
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
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Action, b.Action), cmp.Compare(a.In, b.In), cmp.Compare(a.Field, b.Field), cmp.Compare(a.Roles, b.Roles))
	})
	return findings, dropped
}

// Hidden returns the fields of a document that a grant leaves out, each once.
func Hidden(document rawjson.Value, grant *filter.Tree) []string {
	var hidden []string
	var walk func(rawjson.Value, *filter.Tree, string)
	walk = func(value rawjson.Value, grant *filter.Tree, path string) {
		if grant == filter.Everything {
			return
		}
		for record := range value.Records() {
			if path != "" && (grant == nil || record.Kind().Scalar() && !grant.Scalars()) {
				if field := problem.Clip(path[1:]); len(hidden) < maxPerReply && !slices.Contains(hidden, field) {
					hidden = append(hidden, field)
				}
				continue
			}
			for key, member := range record.Members() {
				name := string(key.Text())
				inside := grant.Member(name)
				if inside != nil && !grant.Names(name) {
					name = "*" // such a key is the backend's data, not a field's name
				}
				walk(member, inside, path+"."+name)
			}
		}
	}
	walk(document, grant, "")
	return hidden
}

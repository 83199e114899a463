package cache

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	// RevisionFormat is the version of an encoded Revision.
	RevisionFormat = 1
	// MaxHistory is how many publications are kept.
	MaxHistory = 50
)

// Revision is the whole rule set of all apps, named by the hash of its content.
type Revision struct {
	ID      string
	Sources rules.Sources // each Path is a bare file name
}

// Publication is one entry of the history.
type Publication struct {
	Revision string    `json:"revision"`
	Time     time.Time `json:"time"` // later than that of every entry before it
	Author   string    `json:"author"`
}

// NewRevision names a rule set. Where its files lie makes no difference.
func NewRevision(sources rules.Sources) *Revision {
	r := &Revision{Sources: rules.Sources{ByApp: map[string][]iostate.File{}}}
	var content []string
	add := func(app string, files []iostate.File) []iostate.File {
		files = slices.Clone(files)
		for i := range files {
			files[i].Path = filepath.Base(files[i].Path)
		}
		slices.SortFunc(files, func(a, b iostate.File) int { return strings.Compare(a.Path, b.Path) })
		for _, file := range files {
			content = append(content, app, file.Path, string(file.Data))
		}
		return files
	}
	r.Sources.Shared = add("", sources.Shared)
	for _, app := range slices.Sorted(maps.Keys(sources.ByApp)) {
		r.Sources.ByApp[app] = add(app, sources.ByApp[app])
	}
	r.ID = Digest(content...)[:16]
	return r
}

type storedRevision struct {
	Format int          `json:"format"`
	ID     string       `json:"revision"`
	Files  []storedFile `json:"files"`
}

// storedFile holds bytes, not text, since neither name nor data need be UTF-8.
type storedFile struct {
	App  string `json:"app,omitempty"`
	Name []byte `json:"name"`
	Data []byte `json:"data"`
}

// Encode returns the revision as it is stored, in Redis and on disk.
func (r *Revision) Encode() []byte {
	stored := storedRevision{Format: RevisionFormat, ID: r.ID}
	add := func(app string, files []iostate.File) {
		for _, file := range files {
			stored.Files = append(stored.Files, storedFile{app, []byte(file.Path), file.Data})
		}
	}
	add("", r.Sources.Shared)
	for _, app := range slices.Sorted(maps.Keys(r.Sources.ByApp)) {
		add(app, r.Sources.ByApp[app])
	}
	data, _ := json.Marshal(stored) // strings and bytes cannot fail
	return data
}

// DecodeRevision reads what Encode wrote, and checks it against its name.
func DecodeRevision(data []byte) (*Revision, error) {
	var stored storedRevision
	err := json.Unmarshal(data, &stored)
	if stored.Format > RevisionFormat {
		return nil, fmt.Errorf("the revision has format %d, and this release reads %d; upgrade this node", stored.Format, RevisionFormat)
	}
	if err != nil {
		return nil, fmt.Errorf("the revision is damaged: %w", err)
	}
	sources := rules.Sources{ByApp: map[string][]iostate.File{}}
	for _, f := range stored.Files {
		file := iostate.File{Path: string(f.Name), Data: f.Data}
		if f.App == "" {
			sources.Shared = append(sources.Shared, file)
		} else {
			sources.ByApp[f.App] = append(sources.ByApp[f.App], file)
		}
	}
	revision := NewRevision(sources)
	if revision.ID != stored.ID {
		return nil, fmt.Errorf("revision %q is damaged: its content does not match its name", stored.ID)
	}
	return revision, nil
}

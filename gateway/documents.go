package gateway

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/rules"
)

// maxDocumentBytes limits the total size of the compressed OpenAPI documents that are cached.
const maxDocumentBytes = 32 << 20

// documents caches generated OpenAPI documents until the rules are reloaded. The cache is needed because any caller may
// request a document, and building the document of a large API takes seconds.
type documents struct {
	// building is held while an OpenAPI document is generated, so that only one is generated at a time, which limits memory use.
	building sync.Mutex

	mu    sync.Mutex
	built map[string]*document
	bytes int
}

type document struct {
	gzipped []byte
	size    int
}

func (d *documents) find(key string) *document {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.built[key]
}

func (d *documents) get(key string, build func() *openapi.Document) (*document, error) {
	if known := d.find(key); known != nil {
		return known, nil
	}
	d.building.Lock()
	defer d.building.Unlock()
	if known := d.find(key); known != nil {
		return known, nil
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	size, err := build().WriteTo(packer)
	if err != nil {
		return nil, err
	}
	_ = packer.Close() // Writing to a bytes.Buffer cannot fail.
	fresh := &document{bytes.Clone(packed.Bytes()), int(size)}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.built == nil || d.bytes+len(fresh.gzipped) > maxDocumentBytes {
		d.built, d.bytes = map[string]*document{}, 0
	}
	d.built[key] = fresh
	d.bytes += len(fresh.gzipped)
	return fresh, nil
}

// documentKey returns a cache key that covers every input of an OpenAPI document. The key includes the date but not the
// time, because API versions expire at the end of a day.
func documentKey(snapshot *rules.Snapshot, app *rules.App, version int, reader openapi.Reader) string {
	parts := []string{app.Name, reader.Prefix, fmt.Sprint(version), reader.Now.UTC().Format(time.DateOnly)}
	for _, group := range snapshot.Groups() {
		if reader.Reaches(group) {
			counting := slices.DeleteFunc(reader.Roles.Names(), func(role string) bool { return !group.HasRole(role) })
			parts = append(parts, group.Name, cache.Digest(counting...))
		}
	}
	return cache.Digest(parts...)
}

func (d *document) send(x *edge.Exchange) error {
	x.Reply.Send(http.StatusOK, input.JSON, d.gzipped)
	if coding.AcceptsGzip(x.Inbound.AcceptEncoding) {
		x.Reply.Header.Set("Content-Encoding", "gzip")
		return nil
	}
	plain, err := gzip.NewReader(bytes.NewReader(d.gzipped))
	if err == nil {
		x.Reply.Body, x.Reply.Stream, x.Reply.Length = nil, plain, d.size
	}
	return err
}

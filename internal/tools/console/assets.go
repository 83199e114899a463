// Package console is the pages under /-/docs: their files, and the data of the access grid.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"path"
	"sync"

	"github.com/iogate/iogate/internal/lib/coding"
)

// Policy is the Content-Security-Policy of the page.
const Policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// own holds the page. Its script and its style sheet are built from the directory web.
//
//go:embed assets
var own embed.FS

var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

// Asset is one file, ready to send.
type Asset struct {
	ContentType, ETag string
	Body, Gzipped     []byte
}

// Assets returns the files, by their path after /-/docs. Each is read and
// compressed when it is first asked for, so an unused console takes no memory.
func Assets() map[string]func() (*Asset, error) {
	page := lazily("console.html") // The script chooses the view by the path.
	assets := map[string]func() (*Asset, error){"": page, "/access": page, "/activity": page, "/drift": page}
	for _, name := range []string{"console.js", "console.css", "icon.svg"} {
		assets["/"+name] = lazily(name)
	}
	return assets
}

func lazily(name string) func() (*Asset, error) {
	return sync.OnceValues(func() (*Asset, error) {
		body, err := own.ReadFile("assets/" + name)
		if err != nil {
			return nil, err
		}
		gzipped, sum := coding.Gzip(body), sha256.Sum256(body)
		defer gzipped.Release()
		return &Asset{contentTypes[path.Ext(name)], fmt.Sprintf(`W/"%x"`, sum[:12]), body, bytes.Clone(gzipped.B)}, nil
	})
}

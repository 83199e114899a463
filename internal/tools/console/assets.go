// Package console is the pages under /-/docs: their files, and the data of the access grid.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"path"
	"sync"

	swagger "github.com/swaggo/files/v2"

	"github.com/iogate/iogate/internal/lib/coding"
)

// Policy is the Content-Security-Policy of the pages. Swagger UI draws its icons
// from data: URLs, and a reply that is a picture from a blob.
const Policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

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
	assets := map[string]func() (*Asset, error){"": lazily(own, "assets/console.html"), "/access": lazily(own, "assets/access.html")}
	for _, name := range []string{"session.js", "console.js", "access.js", "page.css", "console.css", "access.css", "icon.svg"} {
		assets["/"+name] = lazily(own, "assets/"+name)
	}
	for _, name := range []string{"swagger-ui-bundle.js", "swagger-ui.css"} {
		assets["/"+name] = lazily(swagger.FS, name)
	}
	return assets
}

func lazily(files fs.FS, name string) func() (*Asset, error) {
	return sync.OnceValues(func() (*Asset, error) {
		body, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		gzipped, sum := coding.Gzip(body), sha256.Sum256(body)
		defer gzipped.Release()
		return &Asset{contentTypes[path.Ext(name)], fmt.Sprintf(`W/"%x"`, sum[:12]), body, bytes.Clone(gzipped.B)}, nil
	})
}

package importer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/getkin/kin-openapi/openapi2conv"
	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/internal/source"
)

// maxBytes bounds a document together with the files that it refers to.
const maxBytes = 32 << 20

var (
	version3 = regexp.MustCompile(`^3\.\d+(\.|$)`)

	errRemote  = errors.New("nothing remote is fetched; save a copy beside the document and refer to that")
	errOutside = errors.New("no file outside the document's directory is read")
)

// document is a description in any version, as OpenAPI 3 with its references resolved.
type document struct {
	*openapi3.T
	root *node
}

// at returns the place of the value under those keys, or of the nearest one above it.
func (d *document) at(keys ...string) source.Position {
	n := d.root
	for _, key := range keys {
		if n.child(key) == nil {
			break
		}
		n = n.child(key)
	}
	return n.at
}

func (d *document) title() string {
	if d.Info == nil {
		return ""
	}
	return d.Info.Title
}

// folder is the document's directory, and all that its references can reach.
type folder struct {
	dir   *os.Root
	files map[string]*parsedFile
	order []string
	bytes int
}

type parsedFile struct {
	text []byte
	root *node
}

func load(file string) (*document, error) {
	dir, err := os.OpenRoot(filepath.Dir(file))
	if err != nil {
		return nil, source.Diagnostics{source.Unreadable(file, err)}
	}
	defer dir.Close()
	f, name := &folder{dir: dir, files: map[string]*parsedFile{}}, filepath.Base(file)
	// The user named this file, so it alone may be a link that leads elsewhere.
	main, err := f.read(name, os.Stat, os.Open, file)
	if _, located := errors.AsType[source.Diagnostics](err); err != nil && !located {
		err = source.Diagnostics{source.Unreadable(file, err)}
	}
	if err != nil {
		return nil, err
	}
	swagger, err := isSwagger(main.root)
	if err != nil {
		return nil, err
	}
	doc, err := f.decode(name, swagger)
	if err != nil {
		return nil, f.locate(err)
	}
	return &document{T: doc, root: main.root}, nil
}

func isSwagger(root *node) (bool, error) {
	const supported = "import reads OpenAPI 3 and Swagger 2.0"
	switch openapi, swagger := root.child("openapi"), root.child("swagger"); {
	case openapi != nil && !version3.MatchString(openapi.text):
		return false, errorAt(openapi.at, "OpenAPI %q is not supported; %s", openapi.text, supported)
	case openapi != nil:
		return false, nil
	case swagger == nil:
		return false, errorAt(root.at, `the file has neither "openapi" nor "swagger" at its top; %s`, supported)
	case swagger.text != "2.0" && swagger.text != "2":
		return false, errorAt(swagger.at, "Swagger %q is not supported; %s", swagger.text, supported)
	}
	return true, nil
}

func (f *folder) read(name string, stat func(string) (fs.FileInfo, error), open func(string) (*os.File, error), from string) (*parsedFile, error) {
	if info, err := stat(from); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	file, err := open(from)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxBytes-f.bytes)+1))
	if err != nil {
		return nil, err
	}
	if f.bytes+len(data) > maxBytes {
		return nil, fmt.Errorf("the document is larger than %s", source.FormatSize(maxBytes))
	}
	f.bytes += len(data)
	parsed := &parsedFile{text: source.Decode(data)}
	if parsed.root, err = parse(filepath.Join(f.dir.Name(), name), parsed.text); err != nil {
		return nil, err
	}
	f.files[name], f.order = parsed, append(f.order, name)
	return parsed, nil
}

// referred returns the file at a location relative to the directory.
func (f *folder) referred(location *url.URL) (*parsedFile, error) {
	name := path.Clean(location.Path)
	switch {
	case location.Host != "" || location.Scheme != "" && location.Scheme != "file":
		return nil, errRemote
	case !filepath.IsLocal(name):
		return nil, errOutside
	case f.files[name] != nil:
		return f.files[name], nil
	}
	return f.read(name, f.dir.Stat, f.dir.Open, name)
}

func (f *folder) decode(name string, swagger bool) (doc *openapi3.T, err error) {
	// The library takes parts of a document to be there that a broken one lacks.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it cannot be read: %v", cause)
		}
	}()
	loader, location := openapi3.NewLoader(), &url.URL{Path: name}
	loader.ReadFromURIFunc = func(_ *openapi3.Loader, location *url.URL) ([]byte, error) {
		file, err := f.referred(location)
		if err != nil {
			return nil, err
		}
		return file.text, nil
	}
	if !swagger {
		return loader.LoadFromDataWithPath(f.files[name].text, location)
	}
	old, err := decodeSwagger(f.files[name].root)
	if err != nil {
		return nil, err
	}
	return openapi2conv.ToV3WithLoader(old, loader, location)
}

// locate finds the place of an error from the library, which seldom gives one.
func (f *folder) locate(err error) error {
	if located, ok := errors.AsType[source.Diagnostics](err); ok {
		return located
	}
	main := f.files[f.order[0]].root
	if at, message, ok := yamlFault(f.files[f.order[len(f.order)-1]].root.at.File, err); ok {
		return errorAt(at, "%s", message)
	}
	for i := 0; i < len(f.order); i++ { // checking a reference may add a file
		if broken := f.checkReferences(f.order[i], f.files[f.order[i]].root); broken != nil {
			return broken
		}
	}
	return errorAt(main.at, "%v", err)
}

func (f *folder) checkReferences(file string, n *node) error {
	for _, child := range n.children {
		if child.key == "$ref" && child.text != "" {
			if err := f.follow(file, child.text); err != nil {
				return errorAt(child.at, "$ref %q: %v", child.text, err)
			}
		} else if err := f.checkReferences(file, child); err != nil {
			return err
		}
	}
	return nil
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

func (f *folder) follow(from, reference string) error {
	location, err := url.Parse(reference)
	if err != nil {
		return errors.New("it is not a URL")
	}
	if location.Path == "" {
		location.Path = from
	} else if !path.IsAbs(location.Path) {
		location.Path = path.Join(path.Dir(from), location.Path)
	}
	file, err := f.referred(location)
	if err != nil {
		return err
	}
	n := file.root
	for _, key := range strings.Split(location.Fragment, "/")[1:] {
		if n = n.child(pointerEscapes.Replace(key)); n == nil {
			return fmt.Errorf("there is no %q", key)
		}
	}
	return nil
}

package main

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// imported is what init --from knows of an existing API.
type imported struct {
	*importer.Result
	Mount      string
	SamplePath string   // with the mount
	Role       string   // one that may call
	Stranger   string   // one that counts and may not call, if there is one
	GroupRoles []string // nil if the built-in group has them all
	NeedsToken bool
	// SawCredentials is true if iogate learn has seen callers send credentials of their own.
	SawCredentials bool
}

func (s *starter) importFrom(document, upstream string, choices *importChoices) error {
	if _, err := configFromFlags(s.RulesDir, upstream); err != nil {
		return err
	}
	result, err := choices.read(document, "")
	if err != nil {
		return err
	}
	if result.Sample == nil {
		return fmt.Errorf(`%s has no operation that a gateway can serve, and "iogate import" says why; nothing was written`, document)
	}
	s.useImport(result, upstream, choices.roles)
	return nil
}

// useImport makes the starter's files those of an existing API. The result must have a Sample.
func (s *starter) useImport(result *importer.Result, upstream string, roles []string) {
	base := result.BasePath()
	s.Upstream, base = withBasePath(upstream, base)
	s.App, s.rules = freeAppName(base, result.Paths), result.Files
	s.Import = &imported{Result: result, Mount: cmp.Or(base, "/"), SamplePath: base + result.Sample.Path}
	s.Import.setRoles(roles)
}

// ErrorFieldLines returns the lines of the list errorFields, or nil if no error was observed. The list replaces the
// default one, so the default's names follow the observed ones: the backend may have errors that did not occur.
func (i *imported) ErrorFieldLines() (lines []string) {
	if len(i.ErrorFields) == 0 {
		return nil
	}
	const namesPerLine = 8
	for names := range slices.Chunk(collect.Distinct(slices.Concat(i.ErrorFields, configs.Default().ErrorFields)), namesPerLine) {
		lines = append(lines, strings.Join(collect.Map(names, strconv.Quote), ", "))
	}
	return lines
}

// withBasePath returns the backend's URL and the path under which its clients call it.
// A URL with a path of its own is whole, and that path stands in where the document has none.
func withBasePath(upstream, base string) (whole, mount string) {
	address, _ := url.Parse(strings.TrimSpace(upstream)) // it was checked
	own, separator := address.EscapedPath(), ""
	if address.Scheme == "unix" {
		_, own, _ = strings.Cut(own, ":")
		separator = ":"
	}
	whole = strings.TrimRight(address.String(), ":/")
	if own = strings.TrimSuffix(own, "/"); own != "" || base == "" {
		return whole, cmp.Or(base, own)
	}
	return whole + separator + base, base
}

// freeAppName returns a name whose /v, /b and /c URLs are none of the API's own, as /v1.0 may be.
func freeAppName(base string, paths []string) string {
	for name, n := defaultApp, 1; ; name, n = fmt.Sprint("0.", n), n+1 {
		ofApp := regexp.MustCompile(`^/[vbc]` + regexp.QuoteMeta(name) + `(-\d+)?(/|$)`)
		if !slices.ContainsFunc(paths, func(path string) bool { return ofApp.MatchString(base + path) }) {
			return name
		}
	}
}

func (i *imported) setRoles(roles []string) {
	builtIn := []string{"ROLE_ADMIN", "ROLE_USER"}
	group := collect.Distinct(slices.Concat(builtIn, roles))
	group = slices.DeleteFunc(group, func(role string) bool { return role == iostate.PermitAll })
	if len(group) > len(builtIn) {
		i.GroupRoles = group
	}
	i.Role, i.NeedsToken = roles[0], !slices.Contains(roles, rules.Anonymous)
	if i.Role == iostate.PermitAll {
		i.Role = builtIn[0]
	}
	if i.NeedsToken && !slices.Contains(roles, iostate.PermitAll) && !slices.Contains(roles, "ROLE_USER") {
		i.Stranger = "ROLE_USER"
	}
}

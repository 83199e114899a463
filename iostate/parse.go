package iostate

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/source"
)

// Parse reads one file. If there are errors the document is partial, or nil,
// and good only for finding more of them.
func Parse(file File) (*Document, Diagnostics) {
	if len(file.Data) > source.MaxFileSize {
		return nil, Diagnostics{source.Unreadable(file.Path, source.ErrTooLarge)}
	}
	text := source.Decode(file.Data)
	p := &parser{locator: source.NewLocator(file.Path, text)}
	root, ok := p.syntax(text)
	if !ok {
		return nil, p.Diagnostics
	}
	document := p.document(p.unwrap(root))
	return document, p.Sorted()
}

// unwrap returns what an outer {"IOSTATE": …} holds.
func (p *parser) unwrap(root node) node {
	if root.Value.Kind() == '{' {
		if members := p.members(root, "the file"); len(members) == 1 && strings.EqualFold(members[0].key.Text, "IOSTATE") {
			return members[0].value
		}
	}
	return root
}

// withOldKeys adds the keys that earlier versions of the format used, at any level.
func withOldKeys(known keys) keys {
	known["HANDLER"], known["DOMAINPACKAGE"], known["ERROR"] = ignore, ignore, ignore
	return known
}

func (p *parser) document(n node) *Document {
	doc := &Document{Stable: 1}
	stableAt := p.at(n)
	var values map[string]*Value
	required := []string{"NAME", "VERSION"}
	if doc.OnlyShapes = p.hasOnlyShapes(n); doc.OnlyShapes {
		required = nil
	}
	p.object(n, "the file", withOldKeys(keys{
		"NAME":       func(n node) { doc.Name = p.segment(p.name(n, "NAME"), "NAME") },
		"NETWORKGRP": func(n node) { doc.NetworkGroup = p.name(n, "NETWORKGRP") },
		"VALUES":     func(n node) { values = p.values(n) },
		"SHAPES":     func(n node) { doc.Shapes = p.shapes(n) },
		"CLAIMS":     func(n node) { doc.Claims = p.claims(n) },
		"VERSION":    func(n node) { doc.Versions = p.versions(n) },
		"CURRENTSTABLE": func(n node) {
			doc.Stable, stableAt = p.versionNumber(p.name(n, "CURRENTSTABLE")), p.at(n)
		},
	}), required...)

	p.qualifyConditions(doc)
	for _, version := range doc.Versions {
		own := version.Values
		version.Values = make(map[string]*Value, len(values)+len(own))
		maps.Copy(version.Values, values)
		maps.Copy(version.Values, own)
		keepMarks(own, values)
		for _, action := range version.Actions {
			keepMarks(action.Values, version.Values)
		}
		p.checkUndos(version)
		p.checkLookups(version)
		p.checkCreates(version)
		p.lint(version)
	}
	if doc.Stable != 0 && doc.Versions != nil && !slices.ContainsFunc(doc.Versions, func(v *Version) bool { return v.Number == doc.Stable }) {
		p.Errorf(stableAt, "CURRENTSTABLE is %d, but VERSION has no such version", doc.Stable)
	}
	return doc
}

// segment checks a name that becomes one segment of a URL.
func (p *parser) segment(name Name, what string) Name {
	unfit := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` /\?#%`, r) }
	if strings.Trim(name.Text, ".") == "" || strings.ContainsFunc(name.Text, unfit) {
		p.Errorf(name.At, `%s %q cannot be a segment of a URL: it must not be empty, or hold a space or any of / \ ? # %%`, what, name.Text)
	}
	return name
}

// versionNumber returns 0 after an error.
func (p *parser) versionNumber(name Name) int {
	number, err := strconv.Atoi(strings.TrimSuffix(name.Text, ".0"))
	if err != nil || number < 1 || number > MaxVersion {
		p.Errorf(name.At, "version %q must be a whole number from 1 to %d", name.Text, MaxVersion)
		return 0
	}
	return number
}

func (p *parser) versions(n node) []*Version {
	var versions []*Version
	first := map[int]Position{}
	members := p.members(n, "VERSION")
	if len(members) == 0 && n.Value.Kind() == '{' {
		p.Errorf(p.at(n), "VERSION has no version")
	}
	for _, m := range members {
		version := p.version(m)
		if at, again := first[version.Number]; again {
			p.duplicate(m.key.Text, m.key.At, at)
		} else if version.Number != 0 {
			first[version.Number] = m.key.At
			versions = append(versions, version)
		}
	}
	return versions
}

func (p *parser) version(m member) *Version {
	version := &Version{Number: p.versionNumber(m.key)}
	p.inVersion = version.Number
	p.object(m.value, fmt.Sprintf("version %q", m.key.Text), withOldKeys(keys{
		"DEFAULTACTION": func(n node) { version.DefaultAction = p.name(n, "DEFAULTACTION") },
		"DEPRECATED":    func(n node) { version.Deprecation = p.deprecation(n) },
		"VALUES":        func(n node) { version.Values = p.values(n) },
		"RELATIONS":     func(n node) { version.Relations = p.relations(n) },
		"NOT_FOUND":     func(n node) { version.NotFound = p.notFound(n) },
		"URI": func(n node) {
			for _, m := range p.members(n, "URI") {
				version.Actions = append(version.Actions, p.action(m))
			}
		},
	}))
	p.inVersion = 0
	for _, action := range version.Actions {
		if action.NotFound == nil {
			action.NotFound = version.NotFound
		}
		if action.Internal && action.Name.Text == version.DefaultAction.Text {
			p.Warnf(version.DefaultAction.At, "DEFAULTACTION %q is INTERNAL, so the bare URL is 404", action.Name.Text)
		}
	}
	return version
}

// With slashes the month is first, and with dots the day, unless the year is.
var dateLayouts = []string{
	"1/2/2006", "2.1.2006", "2006-1-2", "2006/1/2", "2006.1.2", time.RFC3339, "2006-01-02T15:04:05",
	"2 Jan 2006", "2 January 2006", "2-Jan-2006", "Jan 2 2006", "Jan 2, 2006", "January 2 2006", "January 2, 2006",
}

func (p *parser) deprecation(n node) *Deprecation {
	var message string
	if list, ok := n.Value.(*hujson.Array); ok {
		switch len(list.Elements) {
		case 0:
			return nil
		case 1:
		case 2:
			message = p.name(&list.Elements[1], "the message of DEPRECATED").Text
		default:
			p.Errorf(p.at(n), "DEPRECATED must be a date or [date, message]")
		}
		n = &list.Elements[0]
	}
	text := p.name(n, "DEPRECATED")
	if text.Text == "" {
		return nil
	}
	for _, layout := range dateLayouts {
		// A time of day would be cut off silently, so only midnight passes.
		if date, err := time.Parse(layout, text.Text); err == nil && date.Equal(date.Truncate(24*time.Hour)) {
			return &Deprecation{Date: date.UTC(), Message: message, At: text.At}
		}
	}
	p.Errorf(text.At, "DEPRECATED %q is not a date; write the month first, as MM/DD/YYYY, or YYYY-MM-DD", text.Text)
	return nil
}

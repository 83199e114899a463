package diff

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
)

var titles = map[Kind]string{Exposure: "Exposures", Breaking: "Breaking changes", Note: "Notes"}

// title returns the heading of the section that a finding is in.
func (f Finding) title() string {
	if f.Sensitive != "" {
		return "Exposures of sensitive fields"
	}
	return titles[f.Kind]
}

// layout is the formats of a report's lines, and the way it shows text that came from the rules.
type layout struct {
	kind, place, roles, change, class string
	quote                             func(string) string
}

// Text lays the findings out for a terminal.
func (fs Findings) Text() string {
	return fs.render(layout{"%s (%d)\n", "  %s\n", "    %s\n", "      %s  (%s)\n", " [%s]", printable})
}

// Markdown lays the findings out for a pull request.
func (fs Findings) Markdown() string {
	return fs.render(layout{"### %s (%d)\n\n", "- %s\n", "  - %s\n", "    - %s (%s)\n", " **%s**", codeSpan})
}

// render groups by section, then by place, then by callers.
func (fs Findings) render(l layout) string {
	if len(fs) == 0 {
		return "No change of effect.\n"
	}
	var sections []string
	for _, found := range collect.GroupBy(slices.SortedStableFunc(slices.Values(fs), compareUrgency), Finding.title) {
		text := fmt.Appendf(nil, l.kind, found[0].title(), len(found))
		for _, atPlace := range collect.GroupBy(found, l.placeText) {
			text = fmt.Appendf(text, l.place, l.placeText(atPlace[0]))
			for _, ofRoles := range collect.GroupBy(atPlace, l.rolesText) {
				text = fmt.Appendf(text, l.roles, l.rolesText(ofRoles[0]))
				for _, f := range ofRoles {
					text = fmt.Appendf(text, l.change, l.changeText(f), l.quote(fmt.Sprint(f.File, ":", f.Line)))
				}
			}
		}
		sections = append(sections, string(text))
	}
	return strings.Join(sections, "\n")
}

func (l layout) placeText(f Finding) string {
	if f.Shape != "" {
		return fmt.Sprintf("shape %s, in %s", l.quote(f.Shape), strings.Join(collect.Map(f.Actions, l.quote), ", "))
	}
	name := l.quote(strings.TrimSuffix(f.Controller+"/"+f.Action, "/"))
	if f.WasStable != 0 {
		return fmt.Sprintf("%s, as the stable version moves from %d to %d", name, f.WasStable, f.Version)
	}
	return fmt.Sprintf("%s, version %d", name, f.Version)
}

func (l layout) rolesText(f Finding) string {
	texts := collect.Map(f.Roles, func(roles RoleSet) string { return l.quote(roles.String()) })
	return strings.Join(texts, ", ")
}

func (l layout) changeText(f Finding) string {
	text := f.Message
	if f.Field != "" {
		text += " " + l.quote(f.Field)
		if f.Detail != "" {
			text += ":"
		}
	}
	if f.Detail != "" {
		text += " " + l.quote(f.Detail)
	}
	if f.Sensitive != "" {
		text += fmt.Sprintf(l.class, f.Sensitive)
	}
	return text
}

// printable keeps a name from starting a line of its own, or steering a terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

// codeSpan escapes text for Markdown. Unlike backslashes, a span also stops mentions and bare links.
func codeSpan(text string) string {
	text = printable(text)
	fence := "`"
	for strings.Contains(text, fence) {
		fence += "`"
	}
	if len(fence) > 1 {
		text = " " + text + " "
	}
	return fence + text + fence
}

package shape

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/source"
)

const (
	optionPrefix = "endpoint."
	fieldPrefix  = "service."
)

// wanted is the one cost that shaping has for a call that uses none of it.
func wanted(c *call.Call) bool {
	if rule := c.Action.Rule; rule.Paging != nil || rule.Defaults.Options != nil || c.Client.Named != nil {
		return true
	}
	for rest := c.Input.Query; rest != ""; {
		var pair string
		pair, rest, _ = strings.Cut(rest, "&")
		name, value, _ := strings.Cut(pair, "=")
		if strings.ContainsAny(name, ".%") || option.Is(name, false) || strings.HasPrefix(value, "@") || strings.HasPrefix(value, "%40") {
			return true
		}
	}
	return false
}

// pair is one parameter of a query.
type pair struct{ name, rawName, rest, value string }

func (p pair) String() string { return p.rawName + p.rest }

func (p pair) renamed(name string) pair {
	if name != p.name {
		p.name, p.rawName = name, url.QueryEscape(name)
	}
	return p
}

// parsePairs keeps a pair that is badly escaped as it is, for the request check to refuse.
func parsePairs(query string) []pair {
	var pairs []pair
	for text := range strings.SplitSeq(query, "&") {
		rawName, rawValue, _ := strings.Cut(text, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			name = ""
		}
		if text != "" {
			pairs = append(pairs, pair{name, rawName, text[len(rawName):], value})
		}
	}
	return pairs
}

// isField reports whether the action has a request field that a name starts with.
func (s *shaper) isField(name string) bool {
	top := name[:strings.IndexAny(name+".", ".[")]
	return s.call.Action.NamesField(top) || s.call.Action.NamesField(name)
}

// classify takes the prefix off a name, and says whether it is an option's.
func (s *shaper) classify(name string) (bare string, isOption bool) {
	paging := s.call.Action.Rule.Paging != nil
	if s.isField(name) {
		return name, false
	}
	if bare, ok := strings.CutPrefix(name, fieldPrefix); ok {
		return bare, false
	}
	if bare, ok := strings.CutPrefix(name, optionPrefix); ok {
		return bare, true
	}
	// What alwaysAllow names is the backend's, unless the action pages for it.
	return name, option.Is(name, paging) && (!option.Is(name, false) || !slices.Contains(s.Config.AlwaysAllow, name))
}

// readRequest takes the options out of the request, and leaves its fields for the check.
func (s *shaper) readRequest() error {
	in, given := &s.call.Input, map[string]string{}
	var fields []pair
	for _, p := range parsePairs(in.Query) {
		name, isOption := s.classify(p.name)
		if !isOption || name != "page" && name != "size" {
			s.otherPairs = append(s.otherPairs, p.String())
		}
		if !isOption {
			fields = append(fields, p.renamed(name))
		} else if err := s.setOption(given, name, p.value); err != nil {
			return err
		}
	}
	for _, header := range s.call.Client.Named {
		name, isOption := s.classify(header.Name)
		if isOption && (strings.HasPrefix(header.Name, optionPrefix) || !s.isField(camelCase(name))) {
			if err := s.setOption(given, name, header.Value); err != nil {
				return err
			}
			continue
		}
		in.Headers = append(in.Headers, input.Field{Name: camelCase(name), Value: header.Value})
	}
	for _, preset := range s.call.Action.Rule.Defaults.Options {
		if _, ok := given[preset.Name.Text]; !ok {
			if err := s.setOption(given, preset.Name.Text, preset.Value.Text); err != nil {
				return err
			}
		}
	}
	query, err := resolveAliases(fields)
	in.Query = strings.Join(query, "&")
	return err
}

func (s *shaper) setOption(given map[string]string, name, value string) error {
	paging := s.call.Action.Rule.Paging != nil
	if !option.Is(name, paging) {
		return invalid(name, "is not an option"+source.Suggest(name[:min(len(name), 50)], option.Names(paging)))
	}
	if earlier, ok := given[name]; ok && earlier != value && !option.Repeats(name) {
		return invalid(name, "is given twice, with different values")
	}
	// An empty list is how a caller turns a default off.
	if given[name] = value; value == "" && (name == "projection" || option.Repeats(name) && !strings.HasPrefix(name, "filter[")) {
		return nil
	}
	if err := s.Set(name, value); err != nil {
		return invalid(name, err.Error())
	}
	return nil
}

// camelCase turns first-name into firstName.
func camelCase(name string) string {
	words := strings.Split(name, "-")
	for i, word := range words[1:] {
		if word != "" {
			words[i+1] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

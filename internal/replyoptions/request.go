package replyoptions

import (
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
)

const (
	optionPrefix = "endpoint."
	fieldPrefix  = "service."
)

// hasOptions reports whether the request uses any reply option. It must stay cheap: every call runs it.
func hasOptions(admitted *proxy.Admitted, query []route.Param) bool {
	request, app := admitted.Request(), admitted.App()
	if rule := request.Target.Action.Rule; rule.Paging != nil || rule.Defaults.Options != nil || app.Options != nil || admitted.Inbound().Named != nil {
		return true
	}
	for _, p := range query {
		if strings.Contains(p.Name, ".") || option.Is(p.Name, false) || strings.HasPrefix(p.Value, "@") {
			return true
		}
	}
	return false
}

// isField reports whether the action has a request field that a name starts with.
func (s *shaper) isField(name string) bool {
	top := name[:strings.IndexAny(name+".", ".[")]
	return s.action.NamesField(top) || s.action.NamesField(name)
}

// classify takes the prefix off a name, and says whether it is an option's.
func (s *shaper) classify(name, value string) (bare string, isOption bool) {
	paging := s.action.Rule.Paging != nil
	if s.isField(name) {
		return name, false
	}
	if bare, ok := strings.CutPrefix(name, fieldPrefix); ok {
		return bare, false
	}
	bare, prefixed := strings.CutPrefix(name, optionPrefix)
	if s.syntax.Option != nil {
		bare = s.syntax.Option(bare)
	}
	// What alwaysAllow names is the backend's, unless the action pages for it.
	if prefixed || option.Is(bare, paging) && (!option.Is(bare, false) || !slices.Contains(s.app.AlwaysAllow, name)) {
		return bare, !s.isBackendsReferences(name, value)
	}
	return name, false
}

// isBackendsReferences reports whether a parameter is a field that "*" or stripping lets by, and only shares its name with the option.
func (s *shaper) isBackendsReferences(name, value string) bool {
	if name != "references" || new(option.Options).Set(name, value) == nil {
		return false
	}
	return s.admitted.Policy().View().Request.Member(name) != nil || s.app.UnknownFields == configs.Strip
}

// readRequest takes the options out of the request, and leaves its fields for the check.
func (s *shaper) readRequest(in *engine.Input) error {
	given := map[string]string{}
	var fields []route.Param
	for _, p := range in.Query {
		name, isOption := s.classify(p.Name, p.Value)
		if !isOption || name != "page" && name != "size" {
			s.otherPairs = append(s.otherPairs, p.Raw)
		}
		if !isOption {
			fields = append(fields, p.Renamed(name))
		} else if err := s.setOption(given, name, p.Value); err != nil {
			return err
		}
	}
	for _, header := range s.admitted.Inbound().Named {
		name, isOption := s.classify(header.Name, header.Value)
		if isOption && (strings.HasPrefix(header.Name, optionPrefix) || !s.isField(CamelCase(name))) {
			if err := s.setOption(given, name, header.Value); err != nil {
				return err
			}
			continue
		}
		in.Headers = append(in.Headers, route.Field{Name: CamelCase(name), Value: header.Value})
	}
	if paging := s.action.Rule.Paging; paging != nil && paging.Unsorted && s.SortBy != nil {
		return errUnsorted
	}
	err := s.setDefaults(given)
	if err != nil {
		return err
	}
	if s.syntax.Fields != nil {
		in.Query, err = s.syntax.Fields(s.admitted, fields)
	} else {
		in.Query, err = ResolveAliases(fields, Dotted)
	}
	return err
}

// setDefaults sets the options that the caller left out: the action's own, and then the app's.
func (s *shaper) setDefaults(given map[string]string) error {
	_, s.asksToExpand = given["expand"]
	setDefault := func(name, value string) error {
		if _, ok := given[name]; ok || !option.Is(name, s.action.Rule.Paging != nil) {
			return nil
		}
		return s.setOption(given, name, value)
	}
	for _, preset := range s.action.Rule.Defaults.Options {
		if err := setDefault(preset.Name.Text, preset.Value.Text); err != nil {
			return err
		}
	}
	s.needsJSON = s.Reshapes() || s.Download || s.action.Rule.Paging != nil
	for _, name := range slices.Sorted(maps.Keys(s.app.Options)) {
		if err := setDefault(name, strings.Join(s.app.Options[name], ",")); err != nil {
			return err
		}
	}
	return nil
}

func (s *shaper) setOption(given map[string]string, name, value string) error {
	paging := s.action.Rule.Paging != nil
	if !option.Is(name, paging) {
		return invalid(name, "is not an option"+source.Suggest(name[:min(len(name), 50)], option.Names(paging)))
	}
	if earlier, ok := given[name]; ok && earlier != value && !option.Repeats(name) {
		return invalid(name, "is given twice, with different values")
	}
	// An empty list is how a caller turns a default off.
	given[name] = value
	if value == "" && (name == "projection" || option.Repeats(name) && !strings.HasPrefix(name, "filter[")) {
		return nil
	}
	if err := s.Set(name, value); err != nil {
		return invalid(name, err.Error())
	}
	return nil
}

// CamelCase turns first-name into firstName.
func CamelCase(name string) string {
	words := strings.Split(name, "-")
	for i, word := range words[1:] {
		if word != "" {
			words[i+1] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

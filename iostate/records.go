package iostate

import (
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/source"
)

// LookupRequest is the LOOKUP of a write whose request is itself the record.
const LookupRequest = "request"

// MaxRecordRoles is the most roles that WHERE, or BIND, may name.
const MaxRecordRoles = 120

const maxBoundFields = 32

// Reach is one entry of WHERE: the records that a role reaches.
type Reach struct {
	Role  Name
	Where *Condition
}

// Binding is one entry of BIND: the request fields that, for a role, must hold claims of the caller's.
type Binding struct {
	Role   Name
	Fields []BoundField
}

// BoundField is a field with its claim.
type BoundField struct {
	Path  Path
	Claim string
}

// String spells the entry for a reader, as a condition is.
func (b Binding) String() string {
	if len(b.Fields) == 0 {
		return "nothing"
	}
	texts := make([]string, len(b.Fields))
	for i, field := range b.Fields {
		texts[i] = condition.Word(field.Path.Escaped()) + " = claim " + condition.Word(field.Claim)
	}
	slices.Sort(texts)
	return strings.Join(texts, " and ")
}

// BoundFields returns the fields that BIND names for any role.
func (a *Action) BoundFields() (paths []Path) {
	for _, binding := range a.Bind {
		for _, field := range binding.Fields {
			paths = append(paths, field.Path)
		}
	}
	return paths
}

// JudgesRecords reports whether the action has WHERE, BIND or LOOKUP.
func (a *Action) JudgesRecords() bool { return a.Where != nil || a.Bind != nil || a.Lookup.Text != "" }

// LooksUp reports whether a call first reads its record through another action.
func (a *Action) LooksUp() bool { return a.Lookup.Text != "" && a.Lookup.Text != LookupRequest }

// JudgesReadFirst reports whether the action only reads and has a LOOKUP, so that WHERE is judged before the read is sent.
func (a *Action) JudgesReadFirst() bool { return a.Lookup.Text != "" && !a.Writes() }

// Conditions returns those of WHERE and of the entries in the action's own lists.
func (a *Action) Conditions() (all []*Condition) {
	for _, reach := range a.Where {
		all = append(all, reach.Where)
	}
	for _, list := range slices.Concat(a.Request, a.Response) {
		all = append(all, list.Conditions()...)
	}
	return all
}

// condition returns one that never holds after an error.
func (p *parser) condition(n node) *Condition {
	c, faults := condition.ParseForCall(standardJSON(n))
	p.report(n, faults)
	for _, parent := range c.Parents() {
		parent.At = p.at(descend(n, parent.Place))
	}
	p.conditions = append(p.conditions, placedCondition{&c, p.inVersion})
	return &c
}

func (p *parser) report(n node, faults []condition.Fault) {
	for _, fault := range faults {
		p.Errorf(p.at(descend(n, fault.At)), "%s", fault.Message)
	}
}

// records reads RECORDS. The empty string stands for the top of the reply.
func (p *parser) records(n node) (path Path) {
	if name := p.name(n, "RECORDS"); name.Text != "" || n.Value.Kind() != '"' {
		path, _ = p.namedPath(name, "RECORDS")
	}
	return path
}

// descend follows keys and indexes as far as they lead.
func descend(n node, steps []any) node {
	for _, step := range steps {
		switch value := n.Value.(type) {
		case *hujson.Array:
			if i, ok := step.(int); ok && i < len(value.Elements) {
				n = &value.Elements[i]
			}
		case *hujson.Object:
			for i := range value.Members {
				if name, _ := value.Members[i].Name.Value.(hujson.Literal); name.String() == step {
					n = &value.Members[i].Value
				}
			}
		}
	}
	return n
}

// recordRoles returns the entries of WHERE or BIND.
func (p *parser) recordRoles(n node, key, example string) []member {
	if n.Value.Kind() != '{' {
		p.Errorf(p.at(n), "%s must give an entry for each role, as in %s", key, example)
		return nil
	}
	members := p.byRole(n, key)
	if len(members) == 0 || len(members) > MaxRecordRoles {
		p.Errorf(p.at(n), "%s has %d roles; it takes from 1 to %d, as in %s", key, len(members), MaxRecordRoles, example)
		return nil
	}
	return members
}

func (p *parser) where(n node) []Reach {
	all := []Reach{}
	for _, m := range p.recordRoles(n, "WHERE", `{"ROLE_USER": {"ownerId": {"claim": "sub"}}, "ROLE_ADMIN": true}`) {
		all = append(all, Reach{m.key, p.condition(m.value)})
	}
	return all
}

func (p *parser) bind(n node) []Binding {
	all := []Binding{}
	for _, m := range p.recordRoles(n, "BIND", `{"ROLE_USER": {"ownerId": "sub"}, "ROLE_ADMIN": {}}`) {
		binding := Binding{Role: m.key}
		// No key is a comment here, since "_id" is a common field.
		for _, field := range p.allMembers(m.value, "an entry of BIND") {
			path, ok := p.namedPath(field.key, "BIND")
			if claim := literalText(field.value); field.value.Value.Kind() != '"' || claim == "" {
				p.Errorf(p.at(field.value), `BIND gives each field the name of a claim, as in {"ownerId": "sub"}`)
			} else if ok {
				binding.Fields = append(binding.Fields, BoundField{path, claim})
			}
		}
		if len(binding.Fields) > maxBoundFields {
			p.Errorf(p.at(m.value), "the entry binds %d fields; the limit is %d", len(binding.Fields), maxBoundFields)
		}
		all = append(all, binding)
	}
	return all
}

func (p *parser) lookup(n node) (name Name, arguments Arguments) {
	if n.Value.Kind() != '{' {
		name = p.name(n, "LOOKUP")
	} else {
		name.At = p.at(n)
		p.object(n, "LOOKUP", keys{
			"CALL":    func(n node) { name = p.name(n, "CALL") },
			"REQUEST": func(n node) { arguments = p.arguments(n) },
		})
	}
	if strings.EqualFold(name.Text, LookupRequest) {
		name.Text = LookupRequest
	}
	if name.Text == "" {
		p.Errorf(name.At, `LOOKUP must name the GET that reads the record, or be "request"`)
	} else if name.Text == LookupRequest && arguments != nil {
		p.Errorf(name.At, `LOOKUP "request" makes no call, so it takes no REQUEST`)
	}
	return name, arguments
}

// checkRecordKeys reports those of an action that do not go together.
func (p *parser) checkRecordKeys(a *Action) {
	writes := a.Writes()
	// A POST may be a search, but these are not.
	readChanges := slices.Contains(a.Methods, "GET") && a.Upstream != nil && slices.Contains([]string{"PUT", "PATCH", "DELETE"}, a.Upstream.Method)
	switch {
	case a.Where != nil && writes && a.Lookup.Text == "":
		p.Errorf(a.Name.At, `action %q writes under WHERE, so it needs LOOKUP: the GET that reads the record, or "request"; a search needs READ instead`, a.Name.Text)
	case a.Where != nil && readChanges:
		p.Errorf(a.Upstream.At, "WHERE judges a GET by its reply, which is too late for a %s; make the action a write, with LOOKUP", a.Upstream.Method)
	case a.Preserve && !writes && a.LooksUp() && a.Methods != nil:
		p.Errorf(a.Lookup.At, "PRESERVE is for a write, and action %q only reads", a.Name.Text)
	case a.LooksUp() && !writes && a.Where == nil && a.Methods != nil:
		p.Errorf(a.Lookup.At, "on a read, LOOKUP checks nothing without WHERE")
	case a.Sets != nil && a.Lookup.Text == "":
		p.Errorf(a.Name.At, "action %q has SETS, which only WHERE and PRESERVE use, so it needs a LOOKUP", a.Name.Text)
	case a.Lookup.Text == LookupRequest && a.Where == nil:
		p.Errorf(a.Lookup.At, `LOOKUP "request" checks nothing without WHERE`)
	case a.Preserve && !a.LooksUp():
		p.Errorf(a.Name.At, "action %q has PRESERVE, so it needs a LOOKUP that names the GET to copy from", a.Name.Text)
	}
	restricts := slices.ContainsFunc(a.Where, func(reach Reach) bool { return !reach.Where.Always() })
	if restricts && a.Bind == nil && (!a.JudgesReadFirst() || a.HasRecords) && a.Paging != nil && a.Paging.ByUpstream {
		p.Warnf(a.Name.At, "action %q leaves records out of the backend's pages, so a page may come short, and an empty one ends the list; add BIND", a.Name.Text)
	}
}

func (p *parser) checkLookups(version *Version) {
	for _, action := range version.Actions {
		if !action.LooksUp() || strings.Contains(action.Lookup.Text, "/") { // package rules checks a name with a controller
			continue
		}
		name, known := action.Lookup, version.actionNames()
		switch i := slices.Index(known, name.Text); {
		case i < 0:
			p.Errorf(name.At, "LOOKUP names the action %q, which this version lacks%s", name.Text, source.Suggest(name.Text, append(known, LookupRequest)))
		case !slices.Contains(version.Actions[i].Methods, "GET") && !version.Actions[i].Read:
			p.Errorf(name.At, "LOOKUP %q is not a GET, and looking a record up must change nothing", name.Text)
		}
	}
}

package rules

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// Notes returns advice on rules that load.
func (s *Snapshot) Notes() (notes iostate.Diagnostics) {
	for _, app := range s.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				version.noteConstraints(&notes)
				version.noteStrictTypes(&notes)
				// These notes are about what callers may send, so none applies to an INTERNAL action.
				for _, action := range version.Actions() {
					action.noteForeignKeys(&notes)
					action.noteErasing(&notes)
					action.noteUnlisted(&notes)
					action.noteUntypedTests(&notes)
					action.noteUnusedQuery(&notes)
				}
			}
		}
	}
	return notes.Sorted()
}

// noteErasing notes a PUT that must leave out a field, since a backend may take that for its removal.
func (a *Action) noteErasing(notes *iostate.Diagnostics) {
	if !slices.Contains(a.Rule.BackendMethods(), "PUT") || a.Rule.Preserve || a.Rule.Read {
		return
	}
	roles := a.candidateRoles()
	for _, list := range a.Rule.Request {
		roles = append(roles, list.Role.Text)
	}
	for _, role := range roles {
		view := a.newView(NewRoles(role))
		if !view.Permits(Call) || role == iostate.PermitAll {
			continue
		}
		if role == "*" {
			role = "a role with no list"
		}
		for _, list := range a.Version.Shapes.WrittenOut(a.Rule.Request) {
			other := list.Role.Text
			sendable, _ := a.Version.Shapes.Grant(a.Rule.Request, []string{other}, lists.Request) // the load has compiled it
			if gaps := sendable.Beyond(view.Request); gaps != nil && a.Version.Controller.Group.HasRole(other) {
				notes.Notef(a.Rule.Name.At, "action %q is a PUT in which %s cannot send %q and %s can, so a backend that replaces "+
					"the record may erase it; add LOOKUP and PRESERVE to carry it over, or use PATCH", a.Name, role, gaps[0].Path.String(), other)
				return
			}
		}
	}
}

// noteUnlisted notes a role that may call though the lists leave it out, which BeAPI would refuse.
func (a *Action) noteUnlisted(notes *iostate.Diagnostics) {
	for _, role := range a.candidateRoles() {
		view := a.newView(NewRoles(role))
		key := a.unlistedIn(view)
		if !view.Permits(Call) || key == "" {
			continue
		}
		if role == "*" || role == iostate.PermitAll {
			role = "any role"
		}
		notes.Notef(a.Rule.Name.At, "%s may call action %q though %s has no list for it; to refuse the call, "+
			"name the callers in ROLES, or give the app dialect: beapi", role, a.Name, key)
		return
	}
}

// noteUnusedQuery notes each QUERY entry for a field that no request can have. If the name is misspelt, the real field goes in the body.
func (a *Action) noteUnusedQuery(notes *iostate.Diagnostics) {
	if len(a.Rule.Query) == 0 {
		return
	}
	named := map[string]bool{}
	for _, field := range a.RequestFields() {
		if field.Path[0].Any {
			return
		}
		named[field.Path[0].Name] = true
	}
	for _, preset := range a.Rule.Defaults.Request {
		named[preset.Path[0].Name] = true
	}
	for _, field := range a.Rule.Query {
		if !named[field.Name] {
			notes.Notef(field.At, "QUERY of action %q names %q, which is not in REQUEST, BIND or DEFAULTS", a.Name, field.Name)
		}
	}
}

// noteUntypedTests notes each field with no type that decides whose a new record is. The gateway has to
// accept a list for such a field, in which one element in reach is enough, while the backend may store another.
// That is not so for a read, or for ALLOWED_BY, since every element must pass there.
func (a *Action) noteUntypedTests(notes *iostate.Diagnostics) {
	if a.Rule.Lookup.Text == "" || a.Rule.LooksUp() || !a.Rule.Writes() {
		return
	}
	noted := map[string]bool{}
	for _, reach := range a.Rule.Where {
		for _, field := range reach.Where.Fields() {
			if filter.ContainsPath(reach.Where.ParentKeys(), field) {
				continue
			}
			if filter.ContainsPath(reach.Where.FieldsTestedForAbsence(), field) {
				field = field[:len(field)-1] // A list in the field itself is not absent.
			}
			for i, step := range field {
				path := field[:i+1]
				if name := path.String(); !a.hasType(path) && !keyname.IsSingle(step.Name) && !noted[name] {
					noted[name] = true
					notes.Notef(a.Rule.Name.At, "WHERE of action %q depends on %q, which has no type, so a new record may have a list for it "+
						"in which only one element is in reach; give it a type in VALUES", a.Name, name)
				}
			}
		}
	}
}

// hasType reports whether VALUES gives a field of the record a type, by the field's own name or inside the request's wrapper.
func (a *Action) hasType(path iostate.Path) bool {
	wrappers := []iostate.Path{nil, a.Rule.Records}
	for _, set := range a.Rule.Sets {
		if set.Target == nil {
			wrappers = append(wrappers, set.Field)
		}
	}
	return slices.ContainsFunc(wrappers, func(wrapper iostate.Path) bool { return a.Types().At(slices.Concat(wrapper, path)).Type() != "" })
}

// noteStrictTypes notes the first value whose type is known, and not checked.
func (v *Version) noteStrictTypes(notes *iostate.Diagnostics) {
	var names []iostate.Name
	for value := range v.AllValues() {
		if value.Type != value.StrictType && value.StrictType != "" {
			names = append(names, value.TypeName)
		}
	}
	if names != nil {
		first := slices.MinFunc(names, func(a, b iostate.Name) int { return a.At.Compare(b.At) })
		notes.Notef(first.At, "the type %q, and any like it below, is checked only under enforce.strictTypes", first.Text)
	}
}

// noteConstraints notes the first value whose constraints a reader may take for limits.
func (v *Version) noteConstraints(notes *iostate.Diagnostics) {
	var places []iostate.Position
	for value := range v.AllValues() {
		if value.Constraints.Line > 0 && value.Accepts == nil {
			places = append(places, value.Constraints)
		}
	}
	if places != nil {
		notes.Notef(slices.MinFunc(places, iostate.Position.Compare), `constraints are not enforced, here or below; accepts is, as in "accepts": {"maxLength": 10}`)
	}
}

// candidateRoles returns the roles of the action's network group, followed by the callers that ROLES names.
func (a *Action) candidateRoles() []string {
	callers := collect.Map(a.Rule.Roles.Default, func(role iostate.Name) string { return role.Text })
	return slices.Concat(a.Version.Controller.Group.Roles, callers)
}

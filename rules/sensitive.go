package rules

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/marks"
	"github.com/iogate/iogate/iostate"
)

// Marks is what "sensitive" in VALUES says of a field, and of the fields inside it.
type Marks = marks.Set

// Sensitivity returns the class of a field of the action's requests or replies, or "" if the field is not marked.
// It is the highest mark that the field, or an object around it, has in the VALUES of the file, the version,
// the action or a shape that the action uses there. A wildcard in the path stands for a member that the rules do not name.
func (a *Action) Sensitivity(field iostate.Path) iostate.Sensitivity {
	return a.Marks().At(field).Class()
}

// Marks returns all the marks of the action, for a tool that searches them.
func (a *Action) Marks() Marks { return a.marks() }

// ShapeMarks returns the marks that a shape's fields have in any of the places where the app uses the shape.
func (a *App) ShapeMarks(shape string) Marks { return a.shapeMarks()[shape] }

// linkMarks prepares the marks of an app. They are compiled on first use, since serving a request needs none.
func (a *App) linkMarks() {
	actions := a.allActions()
	index := sync.OnceValue(func() *marks.Index { return marks.NewIndex(a.Shapes.All()) })
	// Action.Values would copy and compile all of a version's VALUES for each action that has some of its own.
	marked := map[*Version]func() map[string]*iostate.Value{}
	describe := func(action *Action) marks.Action {
		values := maps.Clone(marked[action.Version]())
		maps.Copy(values, action.Rule.Values)
		return marks.Action{Rule: action.Rule, Values: values}
	}
	for _, action := range actions {
		if version := action.Version; marked[version] == nil {
			marked[version] = sync.OnceValue(version.markedValues)
		}
		action.marks = sync.OnceValue(func() Marks { return index().OfAction(describe(action)) })
	}
	a.shapeMarks = sync.OnceValue(func() map[string]Marks { return index().OfShapes(collect.Map(actions, describe)) })
}

// markedValues returns the entries of the version's VALUES that have "sensitive". The result is never nil.
func (v *Version) markedValues() map[string]*iostate.Value {
	marked := map[string]*iostate.Value{}
	for key, value := range v.Rule.Values {
		if value.Sensitive != "" {
			marked[key] = value
		}
	}
	return marked
}

// SecretNotes returns a note for each field that is marked secret, and that a caller with none of adminRoles can see unmasked.
func (s *Snapshot) SecretNotes(adminRoles []string) (notes iostate.Diagnostics) {
	for _, app := range s.Apps() {
		for _, action := range app.allActions() {
			if !action.Rule.Internal && !action.Marks().IsZero() {
				action.noteSecrets(&notes, adminRoles)
			}
		}
	}
	return notes.Sorted()
}

func (a *Action) noteSecrets(notes *iostate.Diagnostics, adminRoles []string) {
	roles := a.candidateRoles()
	for _, list := range a.Version.Shapes.WithReached(a.Rule.Response) {
		roles = append(roles, list.Role.Text)
	}
	roles = slices.DeleteFunc(collect.Distinct(roles), func(role string) bool {
		return role == iostate.PermitAll || slices.Contains(adminRoles, role) || !a.Version.Controller.Group.HasRole(role)
	})
	var fields []string
	seenBy := map[string][]string{}
	add := func(field, who string) { fields, seenBy[field] = append(fields, field), append(seenBy[field], who) }
	for _, role := range roles {
		who := role
		if role == "*" {
			who = "any role"
		}
		for _, field := range a.secretsSeenBy(role) {
			add(field, who)
		}
	}
	// One role may admit the caller, while another role's list grants the field.
	for _, field := range a.secretsSeenBy(roles...) {
		if seenBy[field] == nil {
			add(field, "a caller with several roles")
		}
	}
	for _, field := range collect.Distinct(fields) {
		notes.Notef(a.Rule.Name.At, "action %q shows the secret %q to %s; take it out of RESPONSE, or mask it", a.Name, field, strings.Join(seenBy[field], ", "))
	}
}

// secretsSeenBy returns the secrets that a caller with the roles sees unmasked on at least some records.
func (a *Action) secretsSeenBy(roles ...string) (fields []string) {
	for _, field := range a.Marks().Find(marks.Query{Granted: a.newView(NewRoles(roles...)).Response}) {
		if field.Class == iostate.Secret && !field.Masked {
			fields = append(fields, field.Path.Escaped())
		}
	}
	return fields
}

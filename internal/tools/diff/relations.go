package diff

import (
	"slices"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// relations reports those that one version has and the other lacks, or leads elsewhere.
// If a relation stays, a change to who can use it shows on its key or its target.
func (c *comparison) relations(place Place, kind Kind, message string, version, other *rules.Version) {
	for _, action := range version.Actions() {
		place.Action = action.Name
		twinOf := other.Relation
		if otherAction := other.Action(action.Name); otherAction != nil {
			twinOf = otherAction.Relation
		}
		for _, relation := range action.Relations() {
			twin := twinOf(relation.Name)
			if twin != nil && relationText(twin) == relationText(relation) || !c.serves(relation.Action.Version) {
				continue
			}
			change := Change{Kind: kind, Message: message, Field: relation.Name, Detail: relationText(relation), Position: relationAt(action, relation)}
			c.report(place, whoCan(func(roles RoleSet) bool { return expands(roles, action, relation) }, action, relation.Action), change)
		}
	}
}

func expands(roles RoleSet, action *rules.Action, relation *rules.Relation) bool {
	_, has := action.Expands(action.View(rules.NewRoles(roles...)), relation)
	return has && roles.mayCall(action) && roles.rights(relation.Action).Permits(rules.Chain)
}

// expansionChanges returns the fields of relations that an exclusion hides in other and not in own. An exclusion
// holds inside an expansion too, so dropping one can show a field there although the list itself grants no more.
func (d *direction) expansionChanges(own, other access, kind lending) (changes []Change) {
	relations := own.action.Relations()
	if len(relations) == 0 {
		return nil
	}
	// With an error a tree is nil. The comparison of the fields themselves reports that.
	excludedBefore, _ := other.shapes.Grant(other.action.Rule.Response, kind.other, lists.Excluded)
	for _, relation := range relations {
		name := relation.Name
		if excludedBefore.Member(name) == nil || !mayShowKeys(own.action, relation) {
			continue
		}
		excluded, _ := own.shapes.Grant(own.action.Rule.Response, kind.own, lists.Excluded)
		has, _ := own.grant(kind.own, lists.Reply)
		had, _ := other.grant(kind.other, lists.Reply)
		for _, gap := range excluded.Member(name).Rest().Beyond(excludedBefore.Member(name).Rest(), had.Member(name), has.Member(name)) {
			if !gap.Unfiltered {
				field := append(iostate.Path{{Name: name}}, gap.Path...)
				class := d.classOfExpansion(relation, other.action, gap.Path)
				changes = append(changes, Change{Kind: d.kind, Message: d.see + ", through expand,", Field: field.Escaped(), Sensitive: class})
			}
		}
	}
	return changes
}

// mayShowKeys reports whether a caller with every role sees the fields that a relation reads.
func mayShowKeys(action *rules.Action, relation *rules.Relation) bool {
	shown := action.Version.Shapes.ForAnyRole(action.Rule.Response, lists.Reply)
	return !slices.ContainsFunc(relation.Keys(), func(key iostate.Path) bool { return len(shown.MayAt(key)) == 0 })
}

func relationText(relation *rules.Relation) string {
	request := mappingsText(relation.Request)
	if relation.ID != nil {
		request = relation.ID.Escaped()
	}
	return relation.Action.Version.Controller.Name + "/" + relation.Action.Name + "(" + request + ")"
}

func relationAt(action *rules.Action, relation *rules.Relation) iostate.Position {
	for _, written := range action.Version.Rule.Relations {
		if written.Name.Text == relation.Name {
			return written.Name.At
		}
	}
	return action.Values()[relation.ID.Escaped()].References.At
}

package diff

import (
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// relations reports those that one version has and the other lacks, or leads elsewhere.
// If a relation stays, a change to who can use it shows on its key or its target.
func (c *comparison) relations(place Place, kind Kind, message string, version, other *rules.Version) {
	for _, relation := range version.Relations() {
		twin := other.Relation(relation.Name)
		if twin != nil && relationText(twin) == relationText(relation) || !c.serves(relation.Action.Version) {
			continue
		}
		change := Change{Kind: kind, Message: message, Field: relation.Name, Detail: relationText(relation), Position: relationAt(version, relation)}
		for _, action := range version.Actions() {
			place.Action = action.Name
			c.report(place, whoCan(func(roles RoleSet) bool { return expands(roles, action, relation) }, action, relation.Action), change)
		}
	}
}

func expands(roles RoleSet, action *rules.Action, relation *rules.Relation) bool {
	view := roles.view(action)
	_, has := action.Expands(view, relation)
	return view.Permits(rules.Call) && has && roles.view(relation.Action).Permits(rules.Chain)
}

func relationText(relation *rules.Relation) string {
	request := mappingsText(relation.Request)
	if relation.ID != nil {
		request = relation.ID.Escaped()
	}
	return relation.Action.Version.Controller.Name + "/" + relation.Action.Name + "(" + request + ")"
}

func relationAt(version *rules.Version, relation *rules.Relation) iostate.Position {
	for _, written := range version.Rule.Relations {
		if written.Name.Text == relation.Name {
			return written.Name.At
		}
	}
	return version.Rule.Values[relation.ID.Escaped()].References.At
}

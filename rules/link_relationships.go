package rules

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// allActions returns the actions of every version of every controller, those with INTERNAL included.
func (a *App) allActions() (all []*Action) {
	for _, controller := range a.Controllers() {
		for _, version := range controller.Versions() {
			all = append(all, version.AllActions()...)
		}
	}
	return all
}

// relationshipLinker finds the actions that LOOKUP, ALLOWED_BY and CLAIMS name in one app.
type relationshipLinker struct {
	*compiler
	*Relationships
	byFoldedName map[string]*Controller
}

func (c *compiler) linkRelationships(app *App, docs []*iostate.Document) {
	l := relationshipLinker{c, &Relationships{parents: map[*iostate.Parent]*Action{}, claims: map[string]*Claim{}}, foldNames(app.controllers)}
	actions := app.allActions()
	var conditions []*iostate.Condition
	var readsWithLookup []*Action
	for _, action := range actions {
		l.linkLookup(action)
		if conditions = append(conditions, action.Rule.Conditions()...); action.Rule.JudgesReadFirst() {
			readsWithLookup = append(readsWithLookup, action)
		}
	}
	for _, doc := range docs {
		for _, shape := range doc.Shapes {
			conditions = append(conditions, conditionsOf(shape.Lists)...)
		}
		for _, claim := range doc.Claims {
			if l.linkClaim(claim, doc); claim.Where != nil {
				conditions = append(conditions, claim.Where)
			}
		}
	}
	for _, condition := range collect.Distinct(conditions) {
		condition.MarkFetched(func(name string) bool { return l.Claim(name) != nil })
		for _, parent := range condition.Parents() {
			l.linkParent(parent)
		}
	}
	if len(l.parents)+len(l.claims)+len(readsWithLookup) == 0 || c.Err() != nil || c.Incomplete {
		return
	}
	l.checkClaimCycles()
	l.summarize(readsWithLookup)
	app.Relationships = l.Relationships
	for _, action := range actions {
		action.Version.Relationships = l.Relationships
	}
}

// find returns the action that a name in the form controller/action leads to, or nil after it has reported an error.
// own is the version that stands for its own controller; any other controller stands for its stable version.
func (l relationshipLinker) find(key string, name iostate.Name, own *Version) *Action {
	controllerName, actionName, hasController := strings.Cut(name.Text, "/")
	controller := l.byFoldedName[strings.ToLower(controllerName)]
	var version *Version
	switch {
	case !hasController:
		version, actionName = own, controllerName
	case own != nil:
		version = own.related(controllerName, l.byFoldedName)
	case controller != nil:
		version = controller.Stable
	}
	if version != nil && version.AnyAction(actionName) != nil {
		return version.AnyAction(actionName)
	}
	switch {
	case name.Text == "" || controller != nil && controller.File != name.At.File && l.broken.paths[controller.File] || version == nil && l.broken.hasUnnamed:
		// The fault is reported where it is, which may be in the other file.
	case version == nil && !hasController:
		l.Errorf(name.At, `%s %q needs its controller, since this file has none; write controller/action, as in "post/show"`, key, name.Text)
	case version == nil:
		l.Errorf(name.At, "%s %q names no controller%s", key, name.Text, source.Suggest(controllerName, slices.Collect(maps.Keys(l.byFoldedName))))
	default:
		known := collect.Map(version.AllActions(), func(a *Action) string { return a.Name })
		l.Errorf(name.At, "%s names the action %q, which version %d of %s lacks%s", key, actionName, version.Number, version.Controller.Name, source.Suggest(actionName, known))
	}
	return nil
}

func (l relationshipLinker) linkLookup(action *Action) {
	name := action.Rule.Lookup
	if !action.Rule.LooksUp() {
		return
	}
	isOwn := !strings.Contains(name.Text, "/")
	if isOwn {
		action.lookup = action.Version.AnyAction(name.Text) // package iostate has checked the name
	} else {
		action.lookup = l.find("LOOKUP", name, action.Version)
	}
	if action.lookup == nil {
		return
	}
	if action.lookup.isLookup = true; (!isOwn || action.Rule.JudgesReadFirst()) && !action.lookup.OnlyReads() {
		l.Errorf(name.At, "LOOKUP %q is not a read, and looking a record up must change nothing", name.Text)
	}
}

func (l relationshipLinker) linkClaim(rule *iostate.Claim, doc *iostate.Document) {
	if first := l.claims[rule.Name.Text]; first != nil {
		l.Errorf(rule.Name.At, "claim %q is already defined at %s", rule.Name.Text, first.Rule.Name.At)
		return
	}
	var own *Version
	if controller := l.byFoldedName[strings.ToLower(doc.Name.Text)]; controller != nil && !doc.OnlyShapes {
		own = controller.Stable
	}
	action := l.find("CALL", rule.Call, own)
	if action != nil && !action.OnlyReads() {
		l.Errorf(rule.Call.At, "CALL %q is not a read, and fetching a claim must change nothing", rule.Call.Text)
	}
	l.claims[rule.Name.Text] = &Claim{rule, action}
}

func (l relationshipLinker) linkParent(parent *iostate.Parent) {
	var own *Version
	if controller, _, _ := strings.Cut(parent.Action, "/"); parent.Version != 0 && l.byFoldedName[strings.ToLower(controller)] != nil {
		own = l.byFoldedName[strings.ToLower(controller)].Version(parent.Version)
	}
	action := l.find("ALLOWED_BY", iostate.Name{Text: parent.Action, At: parent.At}, own)
	if l.parents[parent] = action; action == nil || len(action.Rule.Methods) == 0 {
		return
	}
	switch _, reads := action.ParentMethod(); {
	case !reads && (action.Rule.Where == nil || !action.Rule.LooksUp()):
		l.Errorf(parent.At, "ALLOWED_BY %q names a write, which is judged without being sent, so it needs WHERE and a LOOKUP that reads the stored record", parent.Action)
	case action.Rule.Where == nil:
		l.Warnf(parent.At, "ALLOWED_BY %q names an action with no WHERE, so the test holds for every record that the backend returns", parent.Action)
	case parent.Arguments == nil && !action.takesKey():
		l.Warnf(parent.At, "ALLOWED_BY %q sends the field's value as %s, which that action does not take, so the backend may answer with another record", parent.Action, action.RecordKey())
	}
	if field := action.fieldMissingFrom(parent); field != nil {
		l.Warnf(parent.At, `ALLOWED_BY %q gives that action no %s, so the test never holds; add the field to the REQUEST of the long form`, parent.Action, field)
	}
}

// fieldMissingFrom returns a field without which the action refuses every call, and which neither the test, BIND nor DEFAULTS gives it, or nil.
func (a *Action) fieldMissingFrom(parent *iostate.Parent) iostate.Path {
	given := a.Rule.BoundFields()
	if parent.Arguments == nil {
		given = append(given, a.RecordKey())
	}
	for _, argument := range parent.Arguments {
		given = append(given, argument.To)
	}
	for _, preset := range a.Rule.Defaults.Request {
		given = append(given, preset.Path)
	}
	var needed []iostate.Path
	if a.Rule.Upstream != nil {
		for _, piece := range a.Rule.Upstream.Path {
			if piece.Field != nil && !piece.Rest {
				needed = append(needed, piece.Field)
			}
		}
	}
	_, reads := a.ParentMethod()
	for _, field := range a.Rule.Required {
		if reads && len(field.Path) == 1 { // the REQUIRED of a write does not count, since the write is not sent
			needed = append(needed, field.Path)
		}
	}
	if !reads || a.Rule.JudgesReadFirst() {
		needed = append(needed, a.Rule.LookupArguments.Fields()...)
	}
	for _, field := range needed {
		if !slices.ContainsFunc(given, field.Overlaps) {
			return field
		}
	}
	return nil
}

// takesKey reports whether the action's URL or its REQUEST has a place for the key of a record.
func (a *Action) takesKey() bool {
	key := a.RecordKey()
	return a.Rule.Upstream == nil || filter.ContainsPath(lists.URLFields(a.Rule), key) || a.NamesField(key[0].Name) || a.takesAnyField()
}

func (l relationshipLinker) checkClaimCycles() {
	next := func(claim *Claim) []*Claim {
		return slices.DeleteFunc(collect.Map(claim.Reads(), l.Claim), func(read *Claim) bool { return read == nil })
	}
	for _, claim := range l.Claims() {
		if _, reached := collect.Reachable(next(claim), next); reached[claim] {
			l.Errorf(claim.Rule.Name.At, "claim %q needs its own value, through its REQUEST, its WHERE or the BIND of its action", claim.Rule.Name.Text)
		}
	}
}

// summarize sets digest and tokenClaims.
func (l relationshipLinker) summarize(readsWithLookup []*Action) {
	var texts, claims []string
	actions := slices.AppendSeq(readsWithLookup, maps.Values(l.parents))
	for parent := range l.parents {
		claims = append(claims, parent.Arguments.Claims()...)
	}
	for _, claim := range l.claims {
		rule := claim.Rule
		texts = append(texts, fmt.Sprintln(rule.Name.Text, claim.Action.fullName(), rule.Arguments, claim.Records().Escaped(), rule.Where, rule.Value.Escaped(), rule.Cache))
		actions, claims = append(actions, claim.Action), append(claims, claim.Reads()...)
	}
	actions, _ = collect.Reachable(actions, func(a *Action) []*Action {
		return slices.DeleteFunc([]*Action{a.lookup}, func(lookup *Action) bool { return lookup == nil })
	})
	for _, action := range actions {
		texts = append(texts, action.spellAccess())
		claims = slices.Concat(claims, action.boundClaims(), action.Rule.LookupArguments.Claims())
		for _, reach := range action.Rule.Where {
			claims = append(claims, reach.Where.Claims()...)
		}
	}
	slices.Sort(texts)
	l.digest = fmt.Sprintf("%x", fingerprint(strings.Join(texts, "")))
	l.tokenClaims = slices.DeleteFunc(union(nil, claims), func(name string) bool { return l.Claim(name) != nil })
}

func (a *Action) fullName() string {
	return fmt.Sprintf("%s-%d/%s", a.Version.Controller.Name, a.Version.Number, a.Name)
}

// spellAccess spells all that decides which request the action sends for a key, and whose records it reaches.
func (a *Action) spellAccess() string {
	rule := a.Rule
	roles := collect.Map(rule.Roles.Default, func(role iostate.Name) string { return role.Text })
	text := fmt.Sprintln(a.fullName(), a.Version.Controller.Group.Roles, rule.Roles.Default == nil, roles, rule.Methods, rule.Records.Escaped(), rule.HasRecords)
	text += fmt.Sprintln(rule.Lookup.Text, rule.LookupArguments)
	if mapping := rule.Upstream; mapping != nil {
		text += fmt.Sprintln(mapping.Method, mapping.Path, mapping.Query)
	}
	for _, preset := range rule.Defaults.Request {
		text += fmt.Sprintln(preset.Path.Escaped(), string(preset.Value))
	}
	for _, reach := range rule.Where {
		text += fmt.Sprintln(reach.Role.Text, reach.Where)
	}
	for _, binding := range rule.Bind {
		text += fmt.Sprintln(binding.Role.Text, binding)
	}
	return text
}

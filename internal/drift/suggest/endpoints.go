package suggest

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// endpointFixes returns the fixes for an endpoint. Each is a new action, beside the action whose path is the most alike.
func (a *adviser) endpointFixes(finding *drift.Finding) []Fix {
	nearest := a.Watcher.Nearest(a.app, finding.Outline)
	if nearest == nil {
		return nil
	}
	in, neighbour := a.files.at(nearest.Rule.Name)
	add := func(keys ...string) []Edit {
		keys = slices.Insert(keys, 0, pair("METHOD", quote(finding.Method)))
		return []Edit{in.prepend(neighbour.parent, pair(actionName(finding, nearest.Version), object(keys...)))}
	}
	upstream := pair("UPSTREAM", quote(a.backendPath(finding.Path, nearest)))
	known := Fix{Effect: Known, Summary: "mark it as known, and keep it closed", Edits: add(upstream, pair("INTERNAL", "true"))}

	role := a.narrowestRole(finding.Roles, nearest.Version.Controller.Group)
	if role == "" || a.hidesDefaultAction(finding) {
		return []Fix{known}
	}
	keys := append([]string{pair("PATH", quote(finding.Path)), upstream, pair("ROLES", list(quote(role)))}, fieldKeys(finding, nearest.Version)...)
	grant := Fix{Effect: Grant, Summary: "open it to " + role, Edits: add(keys...)}
	if nearest.Rule.JudgesRecords() {
		grant.Summary += ", for every record, although " + nearest.Name + " has record rules"
	}
	return []Fix{grant, known}
}

// hidesDefaultAction reports whether the endpoint's PATH would take /controller or /controller/7 away from a default action.
func (a *adviser) hidesDefaultAction(finding *drift.Finding) bool {
	name, rest, _ := strings.Cut(finding.Path[1:], "/")
	controller := a.app.PublicController(name)
	if controller == nil || rest != "" && (!strings.HasPrefix(rest, "{") || !strings.HasSuffix(rest, "}") || strings.Contains(rest, "/")) {
		return false
	}
	version := controller.Version(finding.Version)
	return version != nil && version.Default != nil && version.Default.Rule.Route == nil
}

// backendPath returns the UPSTREAM for a PATH. It has the prefix that the neighbouring action's has.
func (a *adviser) backendPath(path string, neighbour *rules.Action) string {
	prefix, mirrors := drift.BackendPrefix(neighbour)
	if mirrors && endsInSlash(neighbour) && path != "/" && a.mostPathsEndInSlash() {
		path += "/"
	}
	return prefix + path
}

func endsInSlash(action *rules.Action) bool {
	return action.Rule.Upstream != nil && action.Pattern() != "" && strings.HasSuffix(action.Rule.Upstream.Path.String(), "/")
}

// mostPathsEndInSlash reports whether the app's backend wants a last slash, as Django does. Other backends have one on a few paths only.
func (a *adviser) mostPathsEndInSlash() bool {
	if a.wantsSlash != nil {
		return *a.wantsSlash
	}
	balance := 0
	for _, controller := range a.app.Controllers() {
		for _, action := range controller.Stable.AllActions() {
			if endsInSlash(action) {
				balance++
			} else if action.Rule.Route != nil {
				balance--
			}
		}
	}
	a.wantsSlash = new(balance > 0)
	return *a.wantsSlash
}

// fieldKeys returns the keys that let a caller send the path's parameters. A GET must show some field, and so shows the id.
// Drift then reports the other fields of the new action.
func fieldKeys(finding *drift.Finding, version *rules.Version) (keys []string) {
	var names, values []string
	describe := func(name, value string, replaces bool) {
		if replaces || version.Rule.Values[name] == nil {
			values = append(values, pair(name, value))
		}
	}
	for _, parameter := range finding.Outline.Parameters() {
		names = append(names, quote(parameter.Name))
		// The file's own field of that name may have a type, such as Long, that a guessed parameter does not fit.
		describe(parameter.Name, object(pair("type", quote("String"))), parameter.IsGuessed)
	}
	if names != nil {
		keys = append(keys, pair(requestKey, object(pair(iostate.PermitAll, list(names...)))))
	}
	if id := quote("id"); finding.Method == http.MethodGet {
		if keys = append(keys, pair(responseKey, object(pair(iostate.PermitAll, list(id))))); !slices.Contains(names, id) {
			describe("id", object(), false)
		}
	}
	if values != nil {
		keys = append(keys, pair(valuesKey, object(values...)))
	}
	return keys
}

// actionName returns a name such as getStars that no action of the version has.
func actionName(finding *drift.Finding, version *rules.Version) string {
	base := drift.CamelCase(strings.ToLower(finding.Method), finding.Outline.LastWord())
	name := base
	for n := 2; version.AnyAction(name) != nil; n++ {
		name = base + strconv.Itoa(n)
	}
	return name
}

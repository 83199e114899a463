package rules

import (
	"slices"

	"github.com/iogate/iogate/iostate"
)

// Notes returns advice on rules that load.
func (s *Snapshot) Notes() (notes iostate.Diagnostics) {
	for _, app := range s.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, action := range version.Actions() {
					action.noteErasing(&notes)
				}
			}
		}
	}
	return notes.Sorted()
}

// noteErasing notes a PUT that must leave out a field, since a backend may take that for its removal.
func (a *Action) noteErasing(notes *iostate.Diagnostics) {
	methods := a.Rule.Methods
	if mapping := a.Rule.Upstream; mapping != nil && mapping.Method != "" {
		methods = []string{mapping.Method}
	}
	if !slices.Contains(methods, "PUT") {
		return
	}
	roles := slices.Clone(a.Version.Controller.Group.Roles)
	for _, role := range a.Rule.Roles.Default {
		roles = append(roles, role.Text)
	}
	for _, grant := range a.request {
		roles = append(roles, grant.role)
	}
	for _, role := range roles {
		view := a.newView(NewRoles(role))
		if !view.Permits(Call) || role == iostate.PermitAll {
			continue
		}
		if role == "*" {
			role = "a role with no list"
		}
		for _, other := range a.request {
			if gaps := other.fields.Beyond(view.Request); gaps != nil && a.Version.Controller.Group.HasRole(other.role) {
				notes.Notef(a.Rule.Name.At, "action %q is a PUT in which %s cannot send %q and %s can, so a backend that replaces "+
					"the record may erase it; use PATCH, since this release has no PRESERVE to carry it over", a.Name, role, gaps[0].Path.String(), other.role)
				return
			}
		}
	}
}

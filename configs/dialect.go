package configs

import "github.com/iogate/iogate/internal/condition"

// Dialect names an API framework whose request conventions an app accepts, so that the
// framework's existing clients keep working. The empty Dialect means none.
type Dialect string

// These are the API frameworks whose request conventions the gateway can emulate.
const (
	BeAPI           Dialect = "beapi"
	Tribefire       Dialect = "tribefire"
	JSONOnRelations Dialect = "jor"
)

// dialects holds the gateway settings that are implied when an app emulates an API framework. The translation of each
// framework's requests and responses is in internal/dialects.
var dialects = map[Dialect]struct {
	fieldListsGrantAccess bool
	skipsTypeChecks       bool
	routesByFields        bool
	options               map[string][]string
	failure               JSON
	absence               JSON // the failure with which the framework says that a record does not exist
}{
	BeAPI:           {fieldListsGrantAccess: true, skipsTypeChecks: true},
	Tribefire:       {routesByFields: true, options: map[string][]string{"depth": {"3"}, "prettiness": {"mid"}, "write-empty-properties": {"false"}}},
	JSONOnRelations: {routesByFields: true, failure: `{"msgType":"E"}`, absence: `{"msgName":"ENTITY_INSTANCE_NOT_EXIST"}`},
}

// AbsenceCondition returns the condition that a failure (see App.Failure) meets if it says that a record does not exist.
// It is nil unless the framework that the app emulates has such a failure in place of the status 404.
func (a App) AbsenceCondition() *condition.Condition {
	return App{Failure: dialects[a.Dialect].absence}.FailureCondition()
}

// RoutesByFields reports whether the framework that the app emulates lets a request's fields choose the action, whatever the path is.
// No path of such a backend is safe to forward unchecked, so enforce.unknownPaths does not apply to the app.
func (a App) RoutesByFields() bool { return dialects[a.Dialect].routesByFields }

// ChecksTypes reports whether the values in an app's requests are checked against their
// declared types.
func (c *Config) ChecksTypes(app string) bool {
	return c.Enforce.Types && !dialects[c.Apps[app].Dialect].skipsTypeChecks
}

package configs

// Dialect is the framework whose clients an app serves. If it is empty, there is none.
type Dialect string

// The dialects.
const (
	BeAPI           Dialect = "beapi"
	Tribefire       Dialect = "tribefire"
	JSONOnRelations Dialect = "jor"
)

// dialects holds the general settings that each dialect stands for. The rest of a dialect is at the edge.
var dialects = map[Dialect]struct {
	listsDecide   bool
	typesDocument bool
	options       map[string][]string
}{
	BeAPI:     {listsDecide: true, typesDocument: true},
	Tribefire: {options: map[string][]string{"depth": {"3"}, "prettiness": {"mid"}, "write-empty-properties": {"false"}}},
}

// ChecksTypes reports whether the values of an app's requests must fit their types.
func (c *Config) ChecksTypes(app string) bool {
	return c.Enforce.Types && !dialects[c.Apps[app].Dialect].typesDocument
}

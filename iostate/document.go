// Package iostate reads IO State files: text in, a typed document or located
// errors out. What needs more than one file to judge is left to package rules.
package iostate

import (
	"time"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
)

type (
	// Position is a place in a file.
	Position = source.Position
	// Diagnostic is one error or warning, with its place.
	Diagnostic = source.Diagnostic
	// Diagnostics is all that one load found. Its Err method returns the errors.
	Diagnostics = source.Diagnostics
	// Path leads to a field.
	Path = filter.Path
	// Condition is a test of a record, which may compare its fields with the caller's claims.
	Condition = condition.Condition
	// Arguments fills the request of a call that the rules make, from fields and from the caller's claims.
	Arguments = condition.Arguments
	// Parent is the call that an ALLOWED_BY test names.
	Parent = condition.Parent
	// Mask is a way to show a value only in part. The zero value is none.
	Mask = filter.Mask
)

// PermitAll stands for every role, in ROLES and as the key of a field list.
const PermitAll = "permitAll"

// MaxVersion is the highest version number.
const MaxVersion = 9

// Name is a name as a file gives it, with its place. Text is empty if the file gives none.
type Name struct {
	Text string
	At   Position
}

// Document is one file: the rules of one controller, or only shapes and claims.
type Document struct {
	Name         Name
	NetworkGroup Name
	Stable       int
	Versions     []*Version
	Shapes       []*Shape
	Claims       []*Claim
	OnlyShapes   bool // it has only shapes or claims, so it is no controller, and needs no Name
}

// Version is one entry of VERSION.
type Version struct {
	Number        int
	DefaultAction Name
	Deprecation   *Deprecation
	Values        map[string]*Value // the document's and the version's own, by Path.Escaped
	Actions       []*Action
	Relations     []Relation
	NotFound      []byte // JSON, or nil; each action that has none of its own gets this
}

// Deprecation is the end of a version.
type Deprecation struct {
	Date    time.Time // 00:00 UTC of the first day without it
	Message string
	At      Position
}

// Value describes a field.
type Value struct {
	Path        Path
	Type        Type
	Key         string // PRIMARY, FOREIGN, INDEX or empty
	References  Name
	Download    Name // for a file field, the "controller/action" that serves the file
	Description string
	MockData    []byte // JSON, or nil

	// Sensitive is the entry's own mark, or the higher mark of an entry that it replaces. SensitiveAt is where that is written.
	Sensitive   Sensitivity
	SensitiveAt Position

	Accepts     *Accepts // or nil
	Constraints Position // of that key, if the value has it

	TypeName   Name // as the file spells it
	StrictType Type // what Type is under enforce.strictTypes, if the type counts only there
}

// Action is one entry of URI.
type Action struct {
	Name        Name
	Methods     []string
	Description string
	Roles       Roles
	Request     []FieldList
	Response    []FieldList
	Required    []Field
	Upstream    *Upstream
	RateLimits  []RateLimit
	Cached      bool // UPDATECACHE
	Undo        *Undo
	Route       *Route // PATH
	Defaults    Defaults
	Paging      *Paging
	Returns     string // the note "_returns": "array", "object" or empty. It guides mocks and documents, and decides nothing.
	Upload      int64  // the most bytes of a streamed body; 0 if bodies are not streamed

	OptionalCredentials bool          // wrong ones make the caller anonymous, and go on to the backend
	Ignore              []Field       // request fields that are dropped, not refused
	Timeout             time.Duration // of the backend; 0 for the app's

	Where    []Reach // nil if every caller reaches every record
	Records  Path    // where they are in a reply, unless at its top
	Lookup   Name    // an action of the same version, controller/action, or LookupRequest
	Preserve bool
	Bind     []Binding // nil if nothing is bound

	Creates Name   // the action of the same version that shows what this one makes
	Body    string // BodyObject, BodyArray, BodyForm, BodyRaw or empty
	Socket  bool   // a GET may become a WebSocket

	Values map[string]*Value // only the action's own, by Path.Escaped; each replaces the version's value of that name
	Query  []QueryField      // nil if the action has no QUERY
	Read   bool              // the action only reads, whatever its method

	HasRecords      bool      // RECORDS is given, perhaps as "" for the top of the reply
	LookupArguments Arguments // the REQUEST of LOOKUP; nil if the lookup gets the fields that have its own names
	Internal        bool      // only the calls that the rules make can reach the action
	Sets            []Set     // nil if the action has no SETS
	NotFound        []byte    // the JSON of a 404 for a record, from the action or else its version; nil for a problem
}

// The values of BODY.
const (
	BodyObject = "object" // the body must be one JSON object or a form
	BodyArray  = "array"  // the body must be a JSON array
	BodyForm   = "form"   // a body that the gateway builds is a URL-encoded form
	BodyRaw    = "raw"    // the body may be a file, which passes unread
)

// Roles says who may do what. A nil list is absent; an empty one names nobody.
type Roles struct {
	Default, Batch, Chain, Hook []Name
	MCP                         []Name
}

// FieldList is the fields of one role, or of PermitAll.
type FieldList struct {
	Role   Name
	Fields []Field
	Shapes []ShapeUse
}

// Shape is lists by role that any list of its app can name.
type Shape struct {
	Name  Name
	Lists []FieldList
	// Values holds the marks that follow the shape wherever it is used, by Path.Escaped. They have no type or limits.
	Values map[string]*Value
}

// ShapeUse is an entry that grants what a shape does.
type ShapeUse struct {
	Name  Name
	Path  Path       // nil for the top
	Where *Condition // or nil

	Keep, ValueWhere *Condition // as in Field
}

// Field is one entry of a list.
type Field struct {
	Path     Path
	Excluded bool
	Scalars  bool // it grants only a string, number or boolean at the path
	At       Position

	Mask  Mask       // it grants only such a value, through this
	Where *Condition // it grants only where the object that its list applies to meets this
	Keep  *Condition // it grants only an object at the path, or the elements of a list there, that meets this
	// ValueWhere is the "where" of an entry that stands directly in REQUEST. The entry grants only if every value that a request has for the field meets it.
	ValueWhere *Condition
}

// Package openapi describes one caller's API as an OpenAPI 3.1 document. Every
// name in it comes through that caller's views, so it shows nobody else's.
package openapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const introduction = "The actions and fields that your roles have. Any field of a reply may be null or missing."

// Reader is whom a document is for.
type Reader struct {
	Roles   rules.Roles
	Reaches func(*rules.Group) bool // nil reaches every group
	Now     time.Time
	Prefix  string // what a proxy in front puts before the gateway's paths
}

// view returns the action as the reader has it, or nil if the gateway would not admit the call.
func (r Reader) view(action *rules.Action, kind rules.Kind) *rules.View {
	if !r.may(action, kind) {
		return nil
	}
	return action.View(r.Roles)
}

// may reports whether the gateway would admit the call. Unlike view, it compiles no field list.
func (r Reader) may(action *rules.Action, kind rules.Kind) bool {
	version := action.Version
	return action.Rights(r.Roles).Permits(kind) && !version.Gone(r.Now) && (r.Reaches == nil || r.Reaches(version.Controller.Group))
}

func (r Reader) actions(version *rules.Version) []*rules.Action {
	if version == nil {
		return nil
	}
	return slices.DeleteFunc(version.Actions(), func(action *rules.Action) bool { return !r.may(action, rules.Call) })
}

// Versions returns the numbers of an app's versions in which the reader can call something.
func (r Reader) Versions(app *rules.App) []int {
	numbers, controllers := []int{}, app.Controllers()
	for number := 1; number <= iostate.MaxVersion; number++ {
		if slices.ContainsFunc(controllers, func(c *rules.Controller) bool { return len(r.actions(c.Version(number))) > 0 }) {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

type exporter struct {
	Reader
	*Document
	config    *configs.Config
	app       configs.App
	root      string              // what every path starts with
	templates map[string]template // the first of each outline
	taken     map[string]bool     // identifiers
	shapes    map[sharedShape]*schema
	separate  map[string]string // the component name of each shared parameter of a separate field, by its JSON
	// isForConsole says that nothing may depend on the fields that the reader lacks, not even the name of a reply option.
	isForConsole bool
	schemasAt    string // what a reference to a shared schema starts with
}

// Export describes what the reader can call at the URLs that name that version, or none if it is 0.
func Export(config *configs.Config, app *rules.App, version int, reader Reader) *Document {
	root := route.Root(app.Name, version)
	name := strings.TrimPrefix(root, "/v")
	settings := config.App(app.Name)
	// A mount is where the app's clients call, if it holds for any host. Its URLs name no version.
	if len(settings.Mount) > 0 && len(settings.Hosts) == 0 && version == 0 {
		root = route.MountPath(settings.Mount[0])
	}
	e := &exporter{Reader: reader, config: config, app: settings, root: iostate.Canonical(root), templates: map[string]template{}, taken: map[string]bool{}, separate: map[string]string{}, shapes: map[sharedShape]*schema{}, schemasAt: "#/components/schemas/"}
	e.Document = &Document{
		head:    head{OpenAPI: "3.1.0", Info: info{Title: "API v" + name, Version: name, Description: introduction}, Servers: []server{{URL: cmp.Or(reader.Prefix, "/")}}},
		Schemas: map[string]json.RawMessage{},
		Paths:   map[string]pathItem{},
		Components: components{
			Parameters: map[string]parameter{}, Responses: map[string]response{},
			SecuritySchemes: securitySchemes(config.Auth),
		},
	}
	for _, controller := range app.Controllers() {
		actions := reader.actions(controller.Version(version))
		if len(actions) > 0 {
			e.Tags = append(e.Tags, tag{controller.Name, describeVersion(actions[0].Version)})
		}
		for _, action := range actions {
			e.endpoint(action).describe()
		}
	}
	return e.Document
}

func describeVersion(version *rules.Version) string {
	text := fmt.Sprintf("Version %d", version.Number)
	if end := version.Deprecation; end != nil {
		text += " ends on " + end.Date.Format(time.DateOnly)
		if end.Message != "" {
			text += ": " + end.Message
		}
	}
	return text
}

var notInIdentifier = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// identifier returns a new name that can be an operationId or the key of a component.
func (e *exporter) identifier(words ...string) string {
	base := notInIdentifier.ReplaceAllString(strings.Join(words, "_"), "_")
	name := base
	for n := 2; e.taken[name]; n++ {
		name = base + "_" + strconv.Itoa(n)
	}
	e.taken[name] = true
	return name
}

func (e *exporter) shareSchema(name string, s *schema) *schema {
	e.Schemas[name] = e.encoded(s)
	return &schema{Ref: e.schemasAt + name}
}

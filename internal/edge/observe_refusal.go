package edge

import (
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// An access line names at most maxRefused fields, each clipped by problem.Clip.
const maxRefused = 10

// addRefusal adds what an operator needs to mend the rules: the path of a 404, and the names of refused fields. refusal may be nil.
func (x *Exchange) addRefusal(line *logs.Line, status int, refusal *problem.Problem) {
	if status == http.StatusNotFound {
		line.Text("path", x.site.pipeline.Routes.Outline(x.Inbound.Path, x.match))
	}
	if refusal == nil || !x.namesRefusedFields(refusal) {
		return
	}
	names := disclosure.FieldNames(refusal.Fields, x.match.Action.View(x.Inbound.Caller.Roles).Request)
	if len(names) > maxRefused {
		names = append(names[:maxRefused], "…")
	}
	for i, name := range names {
		names[i] = problem.Clip(name)
	}
	line.Text("refused", strings.Join(names, ","))
}

// namesRefusedFields reports whether a problem lists fields that the matched action refused. The inner calls of a chain or of steps
// have other actions, without whose allowlists a field's name cannot be told from data.
func (x *Exchange) namesRefusedFields(refusal *problem.Problem) bool {
	switch refusal.Code {
	case problem.FieldNotAllowed.Code, problem.InvalidValue.Code, problem.Forbidden.Code:
	default:
		return false
	}
	if len(refusal.Fields) == 0 || x.match.Action == nil || x.Inbound.Caller == nil {
		return false
	}
	if refusal.Index == nil {
		return true
	}
	u, err := x.site.pipeline.Routes.Parse(x.Inbound.Path, x.Inbound.Host)
	return err == nil && u.Kind == rules.Batch
}

package edge

import (
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/problem"
)

// An access line names at most maxRefused fields, each clipped by problem.Clip.
const maxRefused = 10

// addRefusal adds what an operator needs to mend the rules: the path of a 404 or of a call that no action serves, and the names of
// refused fields. refusal may be nil.
func (x *Exchange) addRefusal(line *logs.Line, status int, refusal *problem.Problem) {
	if status == http.StatusNotFound || x.match.Action.IsCatchAll() {
		line.Text("path", x.site.pipeline.Routes.Outline(x.Inbound.Path, x.match))
	}
	if refusal == nil || len(refusal.Fields) == 0 || !problem.RefusesFields(refusal.Code) {
		return
	}
	allowlist := refusal.Allowlist
	if refusal.Index == nil && x.match.Action != nil && x.Inbound.Caller != nil {
		allowlist = x.match.Action.View(x.Inbound.Caller.Roles).Request
	}
	names := disclosure.FieldNames(refusal.Fields, allowlist)
	if len(names) > maxRefused {
		names = append(names[:maxRefused], "…")
	}
	for i, name := range names {
		names[i] = problem.Clip(name)
	}
	line.Text("refused", strings.Join(names, ","))
}

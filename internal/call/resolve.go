package call

import (
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Name is an action as a caller names it.
type Name struct {
	App        string
	Version    int // 0 for the stable one
	Controller string
	Action     string // empty for the default one
	ID         string
}

// Target is an action that exists.
type Target struct {
	App    *rules.App
	Action *rules.Action
	Pinned bool // the caller named the version
}

// Resolve points the call at the action with that name.
func (p *Pipeline) Resolve(c *Call, name Name) error {
	app := p.Rules.App(name.App)
	if app == nil {
		return problem.NotFound.New("there is no app %q", problem.Clip(name.App))
	}
	controller := app.Controller(name.Controller)
	if controller == nil {
		return problem.NotFound.New("there is no controller %q", problem.Clip(name.Controller))
	}
	version := controller.Version(name.Version)
	if version == nil {
		return problem.NotFound.New("%s has no version %d", controller.Name, name.Version)
	}
	action := version.Action(name.Action)
	if action == nil && name.ID == "" && strings.Trim(name.Action, "0123456789") == "" {
		action, name.ID = version.Default, name.Action
	}
	switch {
	case action == nil && name.Action == "":
		return problem.NotFound.New("%s has no default action; name one", controller.Name)
	case action == nil:
		return problem.NotFound.New("%s has no action %q", controller.Name, problem.Clip(name.Action))
	}
	c.Target, c.Input.ID = Target{App: app, Action: action, Pinned: name.Version != 0}, name.ID
	return nil
}

// Root returns the start of the URLs of the target's app, as the caller wrote it.
func (t Target) Root() string {
	if t.Pinned {
		return "/v" + t.App.Name + "-" + strconv.Itoa(t.Action.Version.Number)
	}
	return "/v" + t.App.Name
}

// String names the action as controller/action.
func (t Target) String() string { return t.Action.Version.Controller.Name + "/" + t.Action.Name }

// CutVersion splits "1.0-2" or "dept-2". The version is 0 if the text ends in none.
func CutVersion(text string) (string, int) {
	dash := strings.LastIndexByte(text, '-')
	if version, err := strconv.Atoi(text[dash+1:]); dash > 0 && err == nil && text[dash+1] > '0' {
		return text[:dash], version
	}
	return text, 0
}

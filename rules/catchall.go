package rules

import (
	"math"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// catchAllRules describes the action that NewCatchAll returns. It has no file name, so its positions point into no rule file.
const catchAllRules = `{"NAME": "unknown", "VERSION": {"1": {"URI": {"unknown": {
	"METHOD": ["GET", "POST", "PUT", "PATCH", "DELETE"], "PATH": "/{path...}", "UPSTREAM": "/{path...}", "SOCKET": true,
	"CHAIN": [], "MCP": [], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}}}}}}`

// NewCatchAll returns the action "-/unknown", which stands for every path that no action of the rules serves. Each role of the
// default network group may call it, with any field. It belongs to no App, so nothing that lists or names actions can find it.
func (s *Snapshot) NewCatchAll() *Action {
	doc, _ := iostate.Parse(iostate.File{Data: []byte(catchAllRules)})
	c := &compiler{Settings: Settings{DefaultGroup: s.DefaultGroup.Name}, groups: s.groups}
	c.shapes = &lists.Checker{Shapes: lists.NewShapes(), Found: &c.Diagnostics}
	controller := c.controller(doc)
	controller.Name = "-"
	action := controller.Stable.Action("unknown")
	action.isCatchAll, action.Rule.Upload = true, math.MaxInt
	return action
}

// IsCatchAll reports whether the action comes from NewCatchAll. It is false for a nil action.
func (a *Action) IsCatchAll() bool { return a != nil && a.isCatchAll }

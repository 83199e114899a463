package diff

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Rules is the rules of one app, with the routes that the gateway builds from them.
type Rules struct {
	app    *rules.App
	routes *route.Table
}

// RulesOf returns the rules of one of a snapshot's apps. Of its settings only the backends count:
// they say which controllers share a server, and so can shadow each other's paths.
func RulesOf(snapshot *rules.Snapshot, app string, settings configs.App) Rules {
	backends := configs.App{Upstream: settings.Upstream, Controllers: settings.Controllers}
	return Rules{snapshot.App(app), route.NewTable(snapshot, map[string]configs.App{app: backends})}
}

// side is the old rules or the new ones.
type side struct {
	Rules
	shapes *lists.Shapes // the app's, with a bounded cache of their own

	parentByArguments map[string]*iostate.Parent
}

func newSide(r Rules) *side {
	return &side{r, lists.NewScratchShapes(r.app.Shapes.All()...), map[string]*iostate.Parent{}}
}

// direction finds and words what one side has and the other lacks. A loss is a gain seen from the new rules.
type direction struct {
	kind                         Kind
	can, see, reach, bind, maybe string

	own, other *side
	opposite   *direction
	// held is the shapes as the other side has them, and those that only the own side has.
	held           *lists.Shapes
	maskedAtShapes []shapeGap
}

func gains(before, after *side) *direction {
	d := direction{kind: Exposure, can: "can now ", see: "now sees", reach: "may reach more records:", bind: "is held less by BIND:", maybe: "may gain"}
	return d.between(after, before)
}

func losses(before, after *side) *direction {
	d := direction{kind: Breaking, can: "can no longer ", see: "no longer sees", reach: "may reach fewer records:", bind: "is held more by BIND:", maybe: "may lose"}
	return d.between(before, after)
}

func (d *direction) between(own, other *side) *direction {
	d.own, d.other, d.held = own, other, lists.NewScratchShapes(slices.Concat(other.shapes.All(), own.shapes.All())...)
	return d
}

// newer returns the one of two values that belongs to the new rules.
func newer[T any](d *direction, own, other T) T {
	if d.kind == Breaking {
		return other
	}
	return own
}

// fromTo spells a change with the old text first.
func (d *direction) fromTo(own, other string) string {
	return fromTo(newer(d, other, own), newer(d, own, other))
}

package console

import (
	"slices"
	"time"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	gridActionsPerPage = 15
	gridColumnsPerPage = 30
)

// Grid is the answer of grid.json: what each role, held alone, has of some actions and fields of one version of a controller.
type Grid struct {
	Controller string       `json:"controller"`
	Version    int          `json:"version"`
	Stable     bool         `json:"stable"`
	Group      string       `json:"group"`
	Ends       *GridEnd     `json:"ends,omitempty"`
	Columns    Page[Column] `json:"columns"`
	// Trail is the fields that lead to GridQuery.Under, from the top.
	Trail   []TrailStep      `json:"trail"`
	Actions Page[GridAction] `json:"actions"`
	// Claims describes each entry of CLAIMS that the page's actions need or serve.
	Claims []string `json:"claims"`
}

// GridEnd is the end of a version.
type GridEnd struct {
	Date    string `json:"date"`
	Message string `json:"message,omitempty"`
	Gone    bool   `json:"gone"`
}

// A TrailStep is one of the fields that hold a grid's columns.
type TrailStep struct {
	Name string `json:"name"`
	Path string `json:"path"`
}

// A GridAction is the rows of one action.
type GridAction struct {
	Name        string           `json:"name"`
	Methods     []string         `json:"methods"`
	Path        string           `json:"path,omitempty"`
	Description string           `json:"description,omitempty"`
	Internal    bool             `json:"internal,omitempty"`
	At          iostate.Position `json:"at"`
	// Terms describes what holds for every role.
	Terms []string `json:"terms"`
	// Rows has a row for each role that may use the action, and Refused names the other roles.
	Rows    []GridRow `json:"rows"`
	Refused []string  `json:"refused"`
}

// A GridRow is what one role has of an action.
type GridRow struct {
	Role string   `json:"role"`
	Uses []string `json:"uses"`
	// Records describes the records that the role reaches. It is empty if the role reaches all.
	Records []string `json:"records"`
	// Claims names the entries of CLAIMS that are fetched for the role.
	Claims []string `json:"claims,omitempty"`
	// Cells has a cell for each column.
	Cells []Cell `json:"cells"`

	response, request side
}

// A Cell says how a role sees a field, and how it may send it. Either is nil if it does not.
type Cell struct {
	Sees  *Grant `json:"sees,omitempty"`
	Sends *Grant `json:"sends,omitempty"`
}

// GridQuery selects one page of a grid.
type GridQuery struct {
	Controller string
	// Version is 0 for the stable one.
	Version int
	// Role and Action each keep to one, unless they are empty.
	Role, Action string
	// Under is the field whose members are the columns. It is empty for the top.
	Under                iostate.Path
	Offset, ColumnOffset int

	Now time.Time
	// WithTools says that the gateway serves tools.
	WithTools bool
	// RequiredClaims is the app's requireClaims setting.
	RequiredClaims []string
}

// NewGrid returns one page of a grid. Its error is a problem that names what the rules lack.
func NewGrid(app *rules.App, query GridQuery) (Grid, error) {
	version, actions, err := query.selectActions(app)
	if err != nil {
		return Grid{}, err
	}
	controller := version.Controller
	grid := Grid{
		Controller: controller.Name, Version: version.Number, Stable: version == controller.Stable, Group: controller.Group.Name,
		Trail: []TrailStep{}, Claims: []string{},
	}
	roles, err := chooseRoles(rolesOf(app), query.Role)
	if err != nil {
		return Grid{}, err
	}
	if end := version.Deprecation; end != nil {
		grid.Ends = &GridEnd{end.Date.Format(time.DateOnly), end.Message, version.Gone(query.Now)}
	}
	for i, step := range query.Under {
		grid.Trail = append(grid.Trail, TrailStep{columnName(step), query.Under[:i+1].Escaped()})
	}
	page := NewPage(actions, query.Offset, gridActionsPerPage)
	grid.Actions = MapPage(page, func(action *rules.Action) GridAction { return query.newAction(action, roles) })

	var rows []*GridRow
	var claims []string
	for _, action := range grid.Actions.Items {
		for i := range action.Rows {
			rows, claims = append(rows, &action.Rows[i]), append(claims, action.Rows[i].Claims...)
		}
	}
	grid.Columns = columnsOf(page.Items, rows, query.Under, query.ColumnOffset)
	for _, row := range rows {
		for _, column := range grid.Columns.Items {
			row.Cells = append(row.Cells, Cell{grantAt(row.response.fields, column.path), grantAt(row.request.fields, column.path)})
		}
	}
	for _, claim := range version.Relationships.Claims() {
		if slices.Contains(page.Items, claim.Action) || slices.Contains(claims, claim.Rule.Name.Text) {
			grid.Claims = append(grid.Claims, claimInWords(claim))
		}
	}
	return grid, nil
}

func (q GridQuery) selectActions(app *rules.App) (*rules.Version, []*rules.Action, error) {
	if q.Controller == "" {
		return nil, nil, problem.InvalidValue.New("controller must name one of the app's controllers").About("controller")
	}
	controller := app.Controller(q.Controller)
	if controller == nil {
		return nil, nil, problem.NotFound.New("the rules have no controller %q", problem.Clip(q.Controller))
	}
	version := controller.Version(q.Version)
	if version == nil {
		return nil, nil, problem.NotFound.New("the controller %q has no version %d", controller.Name, q.Version)
	}
	if q.Action == "" {
		return version, actionsInFileOrder(version), nil
	}
	action := version.AnyAction(q.Action)
	if action == nil {
		return nil, nil, problem.NotFound.New("version %d of the controller %q has no action %q", version.Number, controller.Name, problem.Clip(q.Action))
	}
	return version, []*rules.Action{action}, nil
}

// newAction returns an action's rows without their cells.
func (q GridQuery) newAction(action *rules.Action, roles []string) GridAction {
	rule := action.Rule
	made := GridAction{
		Name: action.Name, Methods: rule.Methods, Path: routeOf(rule), Description: rule.Description, Internal: rule.Internal, At: rule.Name.At,
		Terms: append([]string{}, collect.Map(termsOf(rule, q.RequiredClaims), func(t term) string { return t.words })...),
		Rows:  []GridRow{}, Refused: []string{},
	}
	for _, role := range roles {
		view := action.View(rules.NewRoles(role))
		if !view.Permits(rules.Call) {
			made.Refused = append(made.Refused, role)
			continue
		}
		row := GridRow{Role: role, Uses: usesOf(action, view, q.WithTools), Claims: view.Needs.Claims, Cells: []Cell{}}
		row.response, row.request, _ = sidesOf(action, role)
		row.Records = append([]string{}, recordsInWords(row.response.lenders)...)
		made.Rows = append(made.Rows, row)
	}
	return made
}

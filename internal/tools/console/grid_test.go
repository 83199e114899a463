package console

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

func describeGrant(verb string, grant *Grant) string {
	switch {
	case grant == nil:
		return ""
	case grant.Part:
		verb += " part"
	}
	return " " + strings.TrimSpace(verb+" "+strings.Join(grant.Terms, "; "))
}

// describeGrid has a line for the columns, and one for each claim, action, row and cell that is not empty.
func describeGrid(grid Grid) string {
	lines := []string{strings.Join(collect.Map(grid.Columns.Items, func(c Column) string {
		text := c.Name
		if c.Inside != "" {
			text += ">" + c.Inside
		}
		if c.Ungranted {
			text = "-" + text
		}
		return strings.TrimSuffix(text+":"+string(c.Sensitive), ":")
	}), " ")}
	lines = append(lines, grid.Claims...)
	for _, action := range grid.Actions.Items {
		lines = append(lines, fmt.Sprintf("%s %q refuses %v", action.Name, action.Terms, action.Refused))
		for _, row := range action.Rows {
			lines = append(lines, fmt.Sprintf("%s %v %v %v", row.Role, row.Uses, row.Records, row.Claims))
			for i, cell := range row.Cells {
				if text := describeGrant("sees", cell.Sees) + describeGrant("sends", cell.Sends); text != "" {
					lines = append(lines, "  "+grid.Columns.Items[i].Name+text)
				}
			}
		}
	}
	return strings.Join(lines, "\n")
}

func TestGrid(t *testing.T) {
	shaped := controllerP(`"VALUES": {"unused": {}, "owner.age": {}, "pin": {"sensitive": "secret"}},
		"SHAPES": {"User": {"VALUES": {"email": {"sensitive": "personal"}}, "permitAll": ["login", {"field": "boss", "shape": "User"},
			{"field": "email", "mask": "email"}, {"field": "email", "where": [{"login": {"claim": "sub"}}, {"public": true}]}]}},`,
		`"show": {"METHOD": "GET", "BIND": {"ROLE_USER": {"by": "sub"}, "ROLE_ADMIN": {}}, "RESPONSE": {"ROLE_ADMIN": ["*", "-pin"],
			"ROLE_USER": ["zone", {"field": "owner", "shape": "User", "where": {"open": true}}, "age"]}}`)
	const teams = "the caller's teams is the key of each record in teams that p/me returns (called with id from the caller's sub), if active is true; it is remembered for 30s"
	for _, test := range []struct {
		name, rules, under string
		query              GridQuery
		want               string
	}{
		{name: "the top", rules: shaped, want: `* zone owner>owner age by unused -pin:secret
show [] refuses [ROLE_ANONYMOUS]
ROLE_ADMIN [call chain] [] []
  * sees
  zone sees
  owner sees
  age sees
  by sees
  unused sees
ROLE_USER [call chain] [the request's by is set to the caller's sub] []
  zone sees
  owner sees part if open is true
  age sees
  by sends only as a string, a number or a boolean`},
		{
			name: "inside a recursive shape", rules: shaped, under: "owner.boss", query: GridQuery{Role: "ROLE_USER", WithTools: true, RequiredClaims: []string{"org"}},
			want: `login boss>owner.boss.boss email:personal
show ["the caller must have these claims: org"] refuses []
ROLE_USER [call chain tool] [the request's by is set to the caller's sub] []
  login sees if open is true
  boss sees part if open is true
  email sees masked with email if open is true; if open is true and if (owner.boss.login is the caller's sub or owner.boss.public is true)`,
		},
		{name: "an internal action", rules: relatedRules, query: GridQuery{Action: "me"}, want: "-status\n" + teams + `
me [] refuses [ROLE_ANONYMOUS]
ROLE_ADMIN [parent] [no record] []
ROLE_USER [parent] [ok is true] []`},
		{name: "parents, claims and keep", rules: relatedRules, query: GridQuery{Action: "show", Role: "ROLE_USER"}, want: "notes>notes owner\n" + teams + `
show ["first reads the record through me (called with id from owner)" "a record that is absent or out of reach is answered with {\"no\":1}"] refuses []
ROLE_USER [call chain] [boss is a record that p/me allows the caller and team is one of the caller's teams] [teams]
  notes sees part in the elements of notes where private is false
  owner sends`},
		{name: "conditions on values", rules: relatedRules, query: GridQuery{Action: "add"}, want: `post status notes
add ["the request's post sets the record"] refuses [ROLE_ANONYMOUS]
ROLE_ADMIN [call chain] [] []
  post sends
  status sends
  notes sends in the elements of notes where private is false
ROLE_USER [call chain] [] []
  post sends
  status sends if status is "draft"
  notes sends in the elements of notes where private is false`},
	} {
		t.Run(test.name, func(t *testing.T) {
			test.query.Controller, test.query.Now = "p", time.Now()
			test.query.Under, _ = filter.ParsePath(test.under)
			grid, err := NewGrid(compileApp(t, test.rules), test.query)
			if got := describeGrid(grid); err != nil || got != test.want {
				t.Errorf("got %v and\n%s\nwant\n%s", err, got, test.want)
			}
		})
	}
}

func TestGridPagesItsActionsAndColumns(t *testing.T) {
	var fields, actions []string
	for i := range gridColumnsPerPage + 2 {
		fields = append(fields, fmt.Sprintf(`"f%d"`, i))
	}
	for i := range gridActionsPerPage + 1 {
		actions = append(actions, showing(fmt.Sprint("a", i), strings.Join(fields, ",")))
	}
	query := GridQuery{Controller: "p", Role: "ROLE_ADMIN", Offset: gridActionsPerPage, ColumnOffset: gridColumnsPerPage}
	grid, err := NewGrid(compileApp(t, controllerP("", strings.Join(actions, ","))), query)
	got := fmt.Sprintln(err, grid.Actions.Total, grid.Columns.Total) + describeGrid(grid)
	if want := "<nil> 16 32\nf30 f31\na15 [] refuses []\nROLE_ADMIN [call chain] [] []\n  f30 sees\n  f31 sees"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

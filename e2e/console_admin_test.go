//go:build !race

package e2e_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// cell returns the text of the grid at an action, a role and a column.
func (p consolePage) cell(action, role, column string) string {
	p.T.Helper()
	p.holds(one(".grid") + ` && !document.querySelector("[aria-busy=true]")`)
	return p.Eval(fmt.Sprintf(`(() => {
		const table = document.querySelector(".grid table");
		const index = [...table.tHead.rows[0].cells].findIndex(cell => (cell.querySelector("code") ?? cell).textContent.replace(" ›", "") === %q);
		const rows = [...table.tBodies].find(body => body.querySelector(".action").textContent.startsWith(%q)).rows;
		return [...rows].find(row => row.cells[0].textContent.startsWith(%q))?.cells[index - 1]?.textContent;
	})()`, column, action, role))
}

// gridKeepsActionAndRoleInView scrolls the grid to its far corner, and checks that the last row's action and role can still be seen.
func (p consolePage) gridKeepsActionAndRoleInView() {
	p.T.Helper()
	p.holds(`(grid => {
		grid.scrollTo(1e6, 1e6);
		grid.scrollIntoView({block: "end"});
		const last = grid.querySelector("tbody:last-child");
		return grid.scrollLeft > 0 && [last.querySelector(".action > div"), last.querySelector("tr:last-child .role")].every(cell => {
			const box = cell.getBoundingClientRect();
			return cell.contains(document.elementFromPoint(box.left + 8, box.top + 8));
		});
	})(document.querySelector(".grid"))`)
}

func TestBrowserSearchesAndDrawsTheGrid(t *testing.T) {
	r := rig.StartSamples(t, "")
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.click("Access")
	p.fill("q", "city")
	// An admin sees the city through its parent, and a user through the shape.
	p.shows(".hits", "person/show", "address.city", "ROLE_USER", "granted whole")
	p.fill("q", "salary")
	p.shows(".hits", "salary", "personal")
	p.fill("role", "ROLE_USER")
	p.shows("main", "No match")
	p.fill("q", "phone")
	p.shows(".hits", "phone", "last4")
	p.click("person/show")
	p.shows(".grid", "phone")
	rig.Equal(t, p.cell("show", "ROLE_USER", "phone"), "sees if username is the caller's sub, otherwise masked with last4")
	p.Do(chromedp.Reload())
	p.click("Results")
	p.shows(".hits", "phone")

	p.visit("/access?controller=person")
	rig.Equal(t, p.cell("update", "ROLE_USER", "Records"), "username is the caller's sub")
	rig.Equal(t, p.cell("update", "ROLE_USER", "lastName"), "seessends")
	rig.Equal(t, p.cell("update", "ROLE_USER", "salary"), "")
	p.shows(".grid thead", "personal")
	p.resize(390, 700, "light")
	p.gridKeepsActionAndRoleInView()
	p.click("address")
	p.shows(".trail", "address")
	rig.Equal(t, p.cell("show", "ROLE_USER", "city"), "sees")
	p.fill("version", "1")
	p.shows("main", "ends on 2099-12-31")
}

func TestBrowserShowsRelationshipsInWords(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		rig.Controller("post", `"CLAIMS": {"teams": {"CALL": "team/mine", "REQUEST": {"id": {"claim": "sub"}}, "VALUE": "id"}},`, `
			"stored": {"INTERNAL": true, "METHOD": "GET", "WHERE": {"permitAll": {"team": {"claim": "teams"}}}},
			"show": {"METHOD": "GET", "WHERE": {"permitAll": {"parent": {"ALLOWED_BY": "stored"}}},
				"RESPONSE": {"permitAll": ["status", {"field": "notes", "keep": {"private": false}}]}},
			"add": {"METHOD": "POST", "REQUEST": {"permitAll": [{"field": "status", "where": {"status": "draft"}}], "ROLE_ADMIN": ["status"]}}`),
		rig.Controller("team", "", `"mine": {"INTERNAL": true, "METHOD": "GET", "ROLES": []}`),
	}})
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.click("Access")
	p.shows("main", "internal", "team/mine")
	rig.Equal(t, p.cell("show", "ROLE_USER", "Records"), "parent is a record that post/stored allows the caller")
	rig.Equal(t, p.cell("show", "ROLE_USER", "notes"), "sees in the elements of notes where private is false")
	rig.Equal(t, p.cell("add", "ROLE_USER", "status")+"|"+p.cell("add", "ROLE_ADMIN", "status"), `sends if status is "draft"|sends`)
}

func TestBrowserFiltersTheActivityAndOpensADecision(t *testing.T) {
	r := rig.StartSamples(t, logOn)
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.click("Activity")
	p.shows("main", "No calls yet")
	r.Do("GET /v1.0/person/list", alice)
	r.Do("PUT /v1.0/person/update/1 salary=1", alice, rig.Form)
	r.Do("GET /v1.0/dept/list", rig.Token("bob", "ROLE_USER"))
	rowsAre := func(want string) {
		t.Helper()
		p.comesTo(`[...document.querySelectorAll(".entry .action")].map(e => e.textContent)`, want)
	}
	p.click("Refresh")
	rowsAre("dept/list,person/update,person/list")
	p.fill("subject", "ali")
	rowsAre("person/update,person/list")
	p.fill("action", "list")
	rowsAre("person/list")
	p.click("person/list")
	p.shows(".opened", "ROLE_USER may call person/list", "salary", "phone (masked)")
	p.fill("action", "")
	rowsAre("person/update,person/list")
	p.fill("outcome", "refused")
	rowsAre("person/update")
	p.click("person/update")
	p.Do(chromedp.Reload())
	p.shows(".opened", "may not send", "2.json:", "salary")
	p.fill("subject", "bob")
	p.shows("main", "No decision matches")
}

func TestBrowserShowsDriftWithTheTextToAdd(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}, Config: "apps: {1.0: {upstream: BACKEND, mount: /api}}"})
	r.Replies(200, `{"id":1,"api_key":"PLANTED"}`)
	r.Do("GET /api/p/show", rig.User)
	r.Do("GET /api/orders/7341", rig.User)
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.click("Drift")
	p.shows(".cards", "api_key", "secret", `"api_key": {`, "0.json:1:", "/orders/{id}", `"INTERNAL": true`)
	p.lacks("PLANTED", "7341")
	p.fill("kind", "response_field")
	p.holds(`document.querySelectorAll(".finding").length === 1`)
	r.Write("rules/0.json", rig.Showing("p", `"id", "api_key"`))
	rig.Must(t, r.Gateway.Reload())
	p.Eval(`dispatchEvent(new Event("focus"))`)
	p.shows("main", "No finding matches")
}

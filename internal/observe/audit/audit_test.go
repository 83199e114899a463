package audit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestAuditModeCountsAndDoesNotApply(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.AdminOn + "enforce: {mode: audit}", Rules: []string{rig.Controller("p", `"VALUES": {"id": {"type": "Long"}},`, `
		"show": {"METHOD": "POST", "ROLES": ["ROLE_USER"], "REQUIRED": ["q"], "REQUEST": {"permitAll": ["id", "q"]}, "RESPONSE": {"permitAll": ["id", "by.*.n"]}}`)}})
	r.ComesToLog("NOTHING IS BEING FILTERED")
	const body = `[{"id":1,"pin":"VALUE","by":{"VALUE":{"n":1,"x":2}}},{"pin":2}]`
	r.Replies(200, body)
	r.Do(`POST /v1.0/p {"id":"VALUE","admin":"VALUE"}`, rig.User).Is(t, 200, body)
	r.Got(`POST /p/show {"id":"VALUE","admin":"VALUE"}`)
	r.Do(`POST /c1.0 {"steps":[{"call":"p/show","data":{"q":1}}]}`, rig.User).Mentions(t, body)
	r.Do(`POST /v1.0/p {}`, rig.Admin).Refuses(t, 403, "forbidden")

	report := r.Admin("GET /-/audit")
	var lines []string
	for _, f := range rig.Decode[struct {
		Findings []struct {
			Action, Roles, In, Outcome, Field string
			Count                             int
		}
	}](t, report).Findings {
		lines = append(lines, fmt.Sprint(f))
	}
	rig.Equal(t, strings.Join(lines, "\n"), `{p/show ROLE_USER response removed by.*.x 2}
{p/show ROLE_USER response removed pin 2}
{p/show ROLE_USER request field_not_allowed admin 1}
{p/show ROLE_USER request invalid_value id 1}
{p/show ROLE_USER request missing_field q 1}`)
	rig.Equal(t, strings.Contains(report.Body, "VALUE"), false)

	for i := range 101 {
		var members []string
		for j := range 100 {
			members = append(members, fmt.Sprintf(`"f%d_%d":1`, i, j))
		}
		r.Do("POST /v1.0/p {"+strings.Join(members, ",")+"}", rig.User)
	}
	r.Admin("GET /-/audit").Mentions(t, `"dropped":105`)

	r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: rig.AdminOn}.ConfigText())
	rig.Must(t, r.Gateway.Reload())
	r.Do(`POST /v1.0/p {"q":1}`, rig.User).Is(t, 200, `[{"id":1,"by":{"VALUE":{"n":1}}},{}]`)
}

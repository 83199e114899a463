package policy_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func BenchmarkFilter(b *testing.B) {
	const fields, always = `["id", "username", "firstName", "lastName", "deptId", "active"]`, `{"email": {"NE": {"claim": "sub"}}}`
	for _, way := range []struct{ name, keys string }{
		{"plain", `"RESPONSE": {"permitAll": ` + fields + `}`},
		{"where", `"WHERE": {"permitAll": ` + always + `}, "RESPONSE": {"permitAll": ` + fields + `}`},
		{"whereNumber", `"WHERE": {"permitAll": {"deptId": {"GT": 0}}}, "RESPONSE": {"permitAll": ` + fields + `}`},
		{"mask", `"RESPONSE": {"permitAll": [{"field": "email", "mask": "email"}, ` + fields[1:] + `}`},
		{"whereMask", `"WHERE": {"permitAll": ` + always + `}, "RESPONSE": {"permitAll": [{"field": "email", "mask": "email"}, ` + fields[1:] + `}`},
		{"whereNumberMask", `"WHERE": {"permitAll": {"deptId": {"GT": 0}}}, "RESPONSE": {"permitAll": [{"field": "email", "mask": "email"}, ` + fields[1:] + `}`},
		{"conditional", `"RESPONSE": {"permitAll": [{"where": ` + always + `, "fields": ` + fields + `}]}`},
	} {
		file := iostate.File{Data: []byte(rig.Controller("p", "", `"show": {"METHOD": "GET", `+way.keys+`}`))}
		snapshot, _ := rules.Compile(rules.Sources{Shared: []iostate.File{file}}, rules.Settings{Apps: []string{"1"}})
		set, err := policy.NewSet(configs.Default())
		rig.Must(b, err)
		p := set.Bind(snapshot.App("1").Controller("p").Stable.Default, rules.NewRoles("ROLE_USER"), new(claims.Set{}.WithSubject("u")))
		for _, body := range payload.All[:3] {
			b.Run(way.name+"/"+body.Name, func(b *testing.B) {
				document := policy.NewDocument(body.Body())
				out := make([]byte, 0, document.Len())
				b.ReportAllocs()
				for b.Loop() {
					out, _ = p.Filter(out[:0], document)
				}
				if strings.Contains(way.keys, `"mask"`) {
					body = body.WithMaskedEmail()
				}
				rig.Equal(b, bytes.Equal(out, body.Filtered()), true)
			})
		}
	}
}

// listRules are rules for the payloads, by which only some records get some fields.
var listRules = func() []struct{ name, keys, envelope string } {
	const fields, some = `"id", "username", "firstName", "lastName", "deptId", "active"`, `{"active": true}`
	const own = `{"fields": ["email", "salary"], "where": {"username": "user7"}}, {"field": "salary", "mask": "last4"}`
	const keep = `{"field": "data", "shape": "Person", "keep": ` + some + `}`
	shows := func(list string) string { return `"RESPONSE": {"permitAll": [` + list + `]}` }
	return []struct{ name, keys, envelope string }{
		{"plain", shows(fields), ""},
		{"mask", shows(fields + `, {"field": "email", "mask": "email"}`), ""},
		{"where", `"WHERE": {"permitAll": {"email": {"NE": {"claim": "sub"}}}}, ` + shows(fields), ""},
		{"whereSome", `"WHERE": {"permitAll": ` + some + `}, ` + shows(fields), ""},
		{"all", shows(`{"where": {"email": {"NE": {"claim": "sub"}}}, "fields": [` + fields + `]}`), ""},
		{"some", shows(fields + `, {"field": "email", "where": ` + some + `}`), ""},
		{"several", shows(fields + `, {"field": "email", "where": ` + some + `}, {"field": "salary", "where": {"deptId": {"LT": 5}}},
			{"field": "address.city", "where": {"lastName": "Mock"}}`), ""},
		{"demo", shows(fields + `, "address.city", ` + own), ""},
		{"demoUnderWhere", `"WHERE": {"permitAll": {"deptId": {"GT": 0}}}, ` + shows(fields+`, "address.city", `+own), ""},
		{"nested", shows(fields + `, {"field": "address", "shape": "Address"}`), ""},
		{"keep", shows(keep), "data"},
		{"keepRecords", `"RECORDS": "data", ` + shows(keep), "data"},
	}
}()

// benchmarkLists runs a function on S and M under each of listRules.
func benchmarkLists(b *testing.B, run func(p policy.Policy, out []byte, document policy.Document)) {
	const shapes = `"SHAPES": {"Person": {"permitAll": ["id", "username", "firstName", "lastName", "deptId", "active"]},
		"Address": {"permitAll": ["city", {"field": "street", "where": {"zip": {"LT": 50}}}]}},`
	for _, way := range listRules {
		p := userPolicy(b, shapes, way.keys)
		for _, body := range payload.All[:2] {
			text := body.Body()
			if way.envelope != "" {
				text = fmt.Appendf(nil, `{"total":100,%q:%s}`, way.envelope, text)
			}
			b.Run(way.name+"/"+body.Name, func(b *testing.B) {
				out := make([]byte, 0, len(text))
				b.ReportAllocs()
				for b.Loop() {
					run(p, out, policy.NewDocument(text))
				}
			})
		}
	}
}

func BenchmarkLists(b *testing.B) {
	benchmarkLists(b, func(p policy.Policy, out []byte, document policy.Document) {
		if _, err := p.Filter(out, document); err != nil {
			b.Fatal(err)
		}
	})
}

// BenchmarkAccount includes the filter, which does a part of the work.
func BenchmarkAccount(b *testing.B) {
	dropped := &disclosure.Dropped{}
	benchmarkLists(b, func(p policy.Policy, out []byte, document policy.Document) {
		dropped.Reset()
		out, _ = p.Noting(dropped).Filter(out, document)
		p.Account(document, out, dropped).Groups()
	})
}

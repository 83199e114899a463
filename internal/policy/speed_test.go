package policy_test

import (
	"bytes"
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

// BenchmarkAccount includes the filter, which does a part of the work.
func BenchmarkAccount(b *testing.B) {
	p := userPolicy(b, "", `"RESPONSE": {"permitAll": ["id", "username", "firstName", "lastName", "deptId", "active"]}`)
	for _, body := range payload.All[:3] {
		b.Run(body.Name, func(b *testing.B) {
			document, dropped := policy.NewDocument(body.Body()), &disclosure.Dropped{}
			filtered := make([]byte, 0, document.Len())
			b.ReportAllocs()
			for b.Loop() {
				filtered, _ = p.Noting(dropped).Filter(filtered[:0], document)
				p.Account(document, filtered, dropped).Groups()
			}
		})
	}
}

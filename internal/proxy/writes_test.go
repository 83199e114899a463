package proxy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const incomplete = "X-Iogate-Incomplete"

func TestAWriteWhoseReplyCannotBeSentKeepsItsStatus(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		receiver := testkit.NewReceiver(t)
		r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: rig.Allowing("", receiver.URL) + "limits: {responseBody: 1KiB}"})
		r.Subscribe(receiver, rig.User)
		for i, c := range []struct {
			status       int
			rest, caller string
		}{
			{201, "Content-Type: text/plain\r\nContent-Length: 14\r\n\r\nCreated SECRET", rig.User},
			{200, "Content-Length: 1\r\n\r\n1", rig.User},
			{200, "Content-Length: 99\r\n\r\n" + `{"a":"SECRET`, rig.User},
			{201, "\r\n" + `{"a":"SECRET` + strings.Repeat("x", 2000) + `"}`, rig.User},
			{201, "Content-Encoding: gzip\r\nContent-Length: 99\r\n\r\nSECRET", rig.Admin},
		} {
			r.RepliesRaw(fmt.Sprintf("HTTP/1.1 %d Done\r\nLocation: /p/show/7\r\n%s", c.status, c.rest))
			got := r.Do("POST /v1.0/p/add", c.caller).Is(t, c.status, ``).Has(t, incomplete, "upstream_unfilterable").Has(t, "Content-Encoding").Has(t, "Content-Type")
			rig.Equal(t, strings.HasSuffix(got.Header.Get("Location"), "/p/show/7"), true)
			rig.Carries(t, rig.Awaits(t, receiver, 200, i+1)[i], "null")
		}
		r.Replies(201, "Created")
		r.Do(`POST /c1.0 {"steps":[{"call":"p/add"}]}`, rig.User).Is(t, 200, `[{"call":"p/add","status":201,"result":null}]`)
		rig.Equal(t, strings.Contains(r.Log.String(), "SECRET"), false)
		r.ComesToLog("a write succeeded")
	})
}

func TestAWriteIsReportedWhateverItsOptionsMeet(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{
			rig.Controller("p", `"VALUES": {"deptId": {"references": "dept"}},`, `"add": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id", "deptId", "tags"]}}`),
			rig.Controller("dept", "", `"show": {"METHOD": "GET", "RATELIMIT": {"permitAll": 1}, `+rig.IDOnly+`}`),
		}})
		const record = `{"id":1,"deptId":1,"tags":[]}`
		r.Replies(201, record)
		r.Do("POST /v1.0/p/add?expand=dept&fields=id,dept", rig.User).Is(t, 201, `{"id":1,"dept":{"id":1}}`).Has(t, incomplete)
		r.Do("POST /v1.0/p/add?expand=dept&fields=id,dept", rig.User).Is(t, 201, `{"id":1}`).Has(t, incomplete, "rate_limited")
		r.Do("POST /v1.0/p/add?projection=tags.0", rig.User).Is(t, 201, record).Has(t, incomplete, rig.InvalidValue)
		r.Do("POST /v1.0/p/add?projection=none&download-resource=true", rig.User).Is(t, 201, record).Has(t, incomplete, "not_found")
	})
}

package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/bench/payload"
)

const (
	callPath    = "/v1.0/person/show/7"
	pageOrigin  = "https://app.example.com"
	manyTokens  = 60_000
	departments = 6 // of the 12: the claim by which half the records are in reach
)

// traffic is a kind of call, with the settings that it takes.
type traffic struct {
	name, about string
	path        string // if not callPath
	logged      bool   // every contender but bare writes an access log to a file
	browser     bool   // the call has a browser's headers, and so gets gzip
	posts       bool   // the body goes to the backend, which answers with S
	tokens      int    // the calls take turns with this many, and not with one

	// For iogate.
	actionKeys string // more keys of the action, each with its comma
	mount      string
	entries    listForm
	sees       func(payload.Payload) []byte // if not the filtered body
}

// listForm is how the rules spell the fields that the caller keeps.
type listForm string

const (
	asShape     listForm = "shape"
	withMask    listForm = "mask"
	onCondition listForm = "condition"
)

// Keys of the action.
const (
	halfInReach   = `"WHERE": {"permitAll": {"deptId": {"LE": {"claim": "departments"}}}}, "LOOKUP": "request",`
	routedActions = `"PATH": "/teams/{deptId}/people/{id}", "UPSTREAM": "/api/departments/{deptId}/people/{id}",`
)

var traffics = []traffic{
	{name: "get", about: "a GET with two headers, and no log"},
	{name: "browser", about: "a browser's GET from an allowed origin, with the log and gzip", logged: true, browser: true},
	{name: "post", about: "a POST with five typed fields in each person, with the log", logged: true, posts: true, path: "/v1.0/person/save"},
	{name: "path", about: "get, by a PATH with an UPSTREAM", path: "/v1.0/teams/3/people/7", actionKeys: routedActions},
	{name: "mount", about: "path, under a mount", path: "/api/v1/teams/3/people/7", actionKeys: routedActions, mount: "/api/v1"},
	{name: "tokens", about: "get, from 60,000 tokens in turn", tokens: manyTokens},
	{
		name: "where", about: "get, under a WHERE that keeps half the records",
		actionKeys: halfInReach,
		sees:       func(p payload.Payload) []byte { return p.InDepartments(departments).Filtered() },
	},
	{name: "shape", about: "get, through a shape", entries: asShape},
	{name: "mask", about: "get, with the email masked", entries: withMask, sees: func(p payload.Payload) []byte { return p.WithMaskedEmail().Filtered() }},
	{
		name: "where-mask", about: "where and mask together", actionKeys: halfInReach, entries: withMask,
		sees: func(p payload.Payload) []byte { return p.InDepartments(departments).WithMaskedEmail().Filtered() },
	},
	{name: "conditional", about: "get, with every field granted on a condition", entries: onCondition},
}

// browserHeaders are what Chromium sends with a fetch to another site, beside Host and Authorization.
var browserHeaders = [][2]string{
	{"User-Agent", "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"},
	{"Accept", "application/json, text/plain, */*"},
	{"Accept-Encoding", "gzip, deflate, br, zstd"},
	{"Accept-Language", "en-GB,en;q=0.9"},
	{"Origin", pageOrigin},
	{"Referer", pageOrigin + "/"},
	{"sec-ch-ua", `"Chromium";v="140", "Not=A?Brand";v="24"`},
	{"sec-ch-ua-platform", `"Linux"`},
	{"Sec-Fetch-Site", "same-site"},
	{"Sec-Fetch-Mode", "cors"},
	{"Sec-Fetch-Dest", "empty"},
}

func (t traffic) headers() [][2]string {
	switch {
	case t.browser:
		return browserHeaders
	case t.posts:
		return [][2]string{{"Content-Type", "application/json"}}
	}
	return nil
}

// row is one traffic with one body.
type row struct {
	traffic
	body payload.Payload
}

func (r row) String() string { return r.name + "/" + r.body.Name }

// sent returns the body of the request, if it has one.
func (r row) sent() []byte {
	if !r.posts {
		return nil
	}
	return r.body.WithWebsite().Body()
}

// reply returns what the backend answers.
func (r row) reply() payload.Payload {
	if r.posts {
		return payload.All[0]
	}
	return r.body
}

// want returns what the caller must get from a contender.
func (r row) want(c contender) []byte {
	switch {
	case !c.filters:
		return r.reply().Body()
	case r.sees != nil && c.name != luaName:
		return r.sees(r.reply())
	}
	return r.reply().Filtered()
}

// target is the most CPU time that iogate should take, as a multiple of another contender's.
type target struct {
	row     string
	times   float64
	against string
}

var targets = []target{
	{"get/S", 1.2, bareName}, {"get/M", 1.45, bareName}, {"get/L", 1.4, bareName},
	{"browser/S", 1.35, bareName}, {"browser/M", 0.3, nginxName},
	{"post/S", 1.35, bareName}, {"post/M", 2.2, bareName}, {"post/L", 4, bareName},
	{"path/S", 1.25, bareName}, {"mount/S", 1.25, bareName}, {"tokens/S", 1.3, bareName},
	{"where/M", 2.2, bareName}, {"where/L", 2.2, bareName},
	{"shape/M", 2.2, bareName}, {"shape/L", 2.2, bareName},
	{"mask/M", 2.2, bareName}, {"mask/L", 2.2, bareName},
}

// target returns the row's own, or M's for a body that is M in another shape.
func (r row) target() (target, bool) {
	name := r.String()
	if r.body.VariesM() {
		name = r.name + "/M"
	}
	i := slices.IndexFunc(targets, func(t target) bool { return t.row == name })
	if i < 0 {
		return target{}, false
	}
	return targets[i], true
}

// chooseRows reads a list of TRAFFIC/BODY, in which "targets" stands for the rows that have one, and the body "shapes" for M's other shapes.
func chooseRows(names string) (rows []row, err error) {
	for name := range strings.SplitSeq(names, ",") {
		trafficName, bodyName, isRow := strings.Cut(strings.TrimSpace(name), "/")
		var more []row
		switch {
		case isRow:
			more, err = rowsOf(trafficName, bodyName)
		case trafficName == "targets":
			var all []string
			for _, t := range targets {
				all = append(all, t.row)
			}
			more, err = chooseRows(strings.Join(all, ","))
		case trafficName != "none":
			err = fmt.Errorf("%q is no row; write one as post/M", name)
		}
		if err != nil {
			return nil, err
		}
		rows = append(rows, more...)
	}
	return rows, nil
}

func rowsOf(trafficNames, bodyNames string) (rows []row, err error) {
	chosen, err := choose(trafficNames, traffics, func(t traffic) string { return t.name })
	if err != nil {
		return nil, err
	}
	bodies := slices.DeleteFunc(slices.Clone(payload.All), func(p payload.Payload) bool { return !p.VariesM() })
	if bodyNames != "shapes" {
		bodies, err = choose(bodyNames, payload.All, func(p payload.Payload) string { return p.Name })
	}
	for _, t := range chosen {
		for _, body := range bodies {
			rows = append(rows, row{t, body})
		}
	}
	return rows, err
}

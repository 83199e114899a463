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
	claimValues = 1000 // of the fetched claim
	departments = 6    // of the 12: the claim by which half the records are in reach
)

// traffic is a kind of call, with the settings that it takes.
type traffic struct {
	name, about string
	path        string // if not callPath
	logged      bool   // every contender but bare writes an access log to a file
	browser     bool   // the call has a browser's headers, and so gets gzip
	posts       bool   // the body goes to the backend, which answers with S
	tokens      int    // the calls take turns with this many, and not with one

	// A traffic with streams is HTTP/2 over TLS. It has its own number of connections, with that many streams on each.
	connections, streams int

	served func(payload.Payload) payload.Payload // what the backend makes of the body, if it changes it

	// For iogate.
	actionKeys string // more keys of the action, each with its comma
	mount      string
	entries    listForm
	sees       func(payload.Payload) []byte // if not the filtered body
	noTwin     bool                         // the last release cannot load the rules
}

func (t traffic) isHTTP2() bool { return t.streams > 0 }

// listForm is how the rules spell the fields that the caller keeps.
type listForm string

const (
	asShape         listForm = "shape"
	withMask        listForm = "mask"
	onCondition     listForm = "condition"
	onHalfCondition listForm = "half" // the first two fields have no condition
	withKeep        listForm = "keep"
)

// Half the records meet halfCondition.
const halfCondition = `{"deptId": {"LE": {"claim": "departments"}}}`

// Keys of the action.
const (
	halfInReach         = `"WHERE": {"permitAll": ` + halfCondition + `}, "LOOKUP": "request",`
	equalToTokenClaim   = `"WHERE": {"permitAll": {"deptId": {"claim": "departments"}}}, "LOOKUP": "request",`
	equalToFetchedClaim = `"WHERE": {"permitAll": {"deptId": {"claim": "memberships"}}}, "LOOKUP": "request",`
	routedActions       = `"PATH": "/teams/{deptId}/people/{id}", "UPSTREAM": "/api/departments/{deptId}/people/{id}",`
)

var traffics = []traffic{
	{name: "get", about: "a GET with two headers, and no log"},
	{name: "browser", about: "a browser's GET from an allowed origin, with the log and gzip", logged: true, browser: true},
	{name: "h2-single", about: "browser over TLS and HTTP/2, on 32 connections with 1 stream each", logged: true, browser: true, connections: 32, streams: 1},
	{name: "h2-multi", about: "the same, on 2 connections with 16 streams each", logged: true, browser: true, connections: 2, streams: 16},
	{name: "post", about: "a POST with five typed fields in each person, with the log", logged: true, posts: true, path: "/v1.0/person/save"},
	{name: "path", about: "get, by a PATH with an UPSTREAM", path: "/v1.0/teams/3/people/7", actionKeys: routedActions},
	{name: "mount", about: "path, under a mount", path: "/api/v1/teams/3/people/7", actionKeys: routedActions, mount: "/api/v1"},
	{name: "tokens", about: "get, from 60,000 tokens in turn", tokens: manyTokens},
	{
		name: "where", about: "get, under a WHERE that keeps half the records",
		actionKeys: halfInReach,
		sees:       halfTheRecords,
	},
	{
		name: "where-claim", about: "where, but the records that are kept are in one department, which must equal a claim",
		served:     func(p payload.Payload) payload.Payload { return p.MergingDepartments(departments) },
		actionKeys: equalToTokenClaim, sees: halfTheRecords,
	},
	{name: "shape", about: "get, through a shape", entries: asShape},
	{name: "mask", about: "get, with the email masked", entries: withMask, sees: func(p payload.Payload) []byte { return p.WithMaskedEmail().Filtered() }},
	{
		name: "where-mask", about: "where and mask together", actionKeys: halfInReach, entries: withMask,
		sees: func(p payload.Payload) []byte { return p.InDepartments(departments).WithMaskedEmail().Filtered() },
	},
	{name: "conditional", about: "get, with every field granted on a condition", entries: onCondition},
	{
		name: "conditional-half", about: "get, with four of the six fields granted on a condition that half the records meet", entries: onHalfCondition,
		sees: func(p payload.Payload) []byte { return p.KeepingOutside(departments, p.Keep[:2]).Filtered() },
	},
	{
		name: "keep", about: "get, with the list in an object, and a keep that half its elements meet",
		served:  func(p payload.Payload) payload.Payload { return p.Under("people") },
		entries: withKeep, sees: halfTheRecords, noTwin: true,
	},
}

func halfTheRecords(p payload.Payload) []byte { return p.InDepartments(departments).Filtered() }

// memberships returns the backend's answer for the fetched claim. Of its values, only the last is a department of any person.
func memberships() []byte {
	const firstUnused = 100
	list := []byte("[")
	for i := range claimValues - 1 {
		list = fmt.Appendf(list, `{"deptId":%d},`, firstUnused+i)
	}
	return fmt.Appendf(list, `{"deptId":%d}]`, departments)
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
	switch {
	case r.posts:
		return payload.All[0]
	case r.served != nil:
		return r.served(r.body)
	}
	return r.body
}

// want returns what the caller must get from a contender.
func (r row) want(c contender) []byte {
	switch {
	case c.unfiltered:
		return r.reply().Body()
	case r.sees != nil && c.name != luaName:
		return r.sees(r.reply())
	}
	return r.reply().Filtered()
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

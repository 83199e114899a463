package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const savePath = "/v1.0/wide/save"

// unchanged returns the exchange with the demand that the backend gets its body exactly as it was sent.
func unchanged(e exchange) exchange {
	e.wantWrites = []string{e.body}
	return e
}

// requestCases are the formats and the composed calls by which a large request comes in.
var requestCases = []growthCase{
	{name: "plain: a list", build: func(size int) exchange { return unchanged(exchange{path: savePath, body: rows(size)}) }},
	{name: "plain: one wide object", build: func(size int) exchange { return unchanged(exchange{path: savePath, body: wideObject(size)}) }},
	{name: "form", build: func(size int) exchange {
		body := repeated(size, "&", same("tags="+strings.Repeat("a+b%26", 400)))
		return unchanged(exchange{path: savePath, contentType: "application/x-www-form-urlencoded", body: body})
	}},
	{name: "multipart", build: func(size int) exchange {
		body := repeated(size, "", same("--edge\r\nContent-Disposition: form-data; name=\"tags\"\r\n\r\n"+strings.Repeat("x", 2000)+"\r\n")) + "--edge--\r\n"
		return unchanged(exchange{path: savePath, contentType: "multipart/form-data; boundary=edge", body: body})
	}},
	{name: "JSON Patch", build: func(size int) exchange {
		body := list(size, same(`{"op":"add","path":"/meta/a","value":{`+members(2000)+`}}`))
		return unchanged(exchange{method: http.MethodPatch, path: savePath, contentType: "application/json-patch+json", body: body})
	}},
	{name: "defaults", build: func(size int) exchange {
		body := list(size, same(wideObject(2000)))
		filled := strings.ReplaceAll(body, "}}", `},"status":"draft","owner":"nobody","kind":"plain"}`)
		return exchange{path: "/v1.0/wide/draft", body: body, wantWrites: []string{filled}}
	}},
	{name: "defaults, past the limit", build: func(size int) exchange {
		return exchange{path: "/v1.0/wide/draft", body: list(size, same("{}")), wantStatus: 413, wantCode: "too_large"}
	}},
	{name: "batch", build: func(size int) exchange {
		item := wideObject(10_000)
		items := slices.Repeat([]string{item}, size/len(item))
		return exchange{path: "/b1.0/wide/save", body: `{"batch":[` + strings.Join(items, ",") + "]}", wantWrites: items}
	}},
	{name: "chain", build: func(size int) exchange {
		data := wideObject(size)
		return exchange{
			path: "/c1.0/wide/show/1", body: `{"chain":{"key":"id","order":{"wide/save":"return"}},` + data[1:],
			wantWrites: []string{data},
		}
	}},
	{name: "steps: 32 deep replacements", build: deepSteps},
	{name: "gzip", build: func(size int) exchange {
		return unchanged(exchange{path: savePath, gzipped: true, body: wideObject(size)})
	}},
	{name: "anonymous: one key repeated", build: func(size int) exchange {
		body := "{" + repeated(size, ",", same(`"":0`)) + "}"
		return exchange{path: "/c1.0", gzipped: true, anonymous: true, body: body, wantStatus: 400, wantCode: "malformed_request"}
	}},
	{name: "anonymous: distinct keys", build: func(size int) exchange {
		return exchange{path: "/c1.0", gzipped: true, anonymous: true, body: "{" + members(size) + "}", wantStatus: 400, wantCode: "field_not_allowed"}
	}},
}

func deepSteps(size int) exchange {
	const depth = 29 // below meta, and above the name that is set
	var replacements []string
	var added string
	for i := range 32 {
		replacements = append(replacements, fmt.Sprintf(`{"movePath":[0,"result","id"],"toPath":["meta",%s"r%d"]}`, strings.Repeat(`"a",`, depth), i))
		added += fmt.Sprintf(`,"r%d":1`, i)
	}
	start, end := `{"meta":`+strings.Repeat(`{"a":`, depth)+`{"rows":`+rows(size), strings.Repeat("}", depth+2)
	return exchange{
		path:       "/c1.0",
		body:       `{"steps":[{"call":"wide/show"},{"call":"wide/save","data":` + start + end + `,"replacements":[` + strings.Join(replacements, ",") + `]}]}`,
		wantReply:  `[{"call":"wide/show","status":200,"result":{"id":1}},{"call":"wide/save","status":200,"result":{"id":1}}]`,
		wantWrites: []string{start + added + end},
	}
}

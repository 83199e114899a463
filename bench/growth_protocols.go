package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// rowTags is the member of each of the rows that the actions list and talk hide.
const rowTags = `,"tags":[1,2]`

const mcpPath = "/-/mcp"

func rpc(method, params string) exchange {
	return exchange{path: mcpPath, body: `{"jsonrpc":"2.0","id":1,"method":"` + method + `","params":` + params + `}`}
}

// toolReply is the response to a tool call whose result is that text and that structured content.
func toolReply(text, structured string) string {
	return `{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":` + strconv.Quote(text) + `}],"structuredContent":` + structured + `}}`
}

var mcpCases = []growthCase{
	{name: "MCP: an anonymous ping with a large _meta", build: func(size int) exchange {
		e := rpc("ping", `{"_meta":{"x":`+list(size, same("{}"))+`}}`)
		e.anonymous, e.wantReply = true, `{"jsonrpc":"2.0","id":1,"result":{}}`
		return e
	}},
	{name: "MCP: an anonymous ping with many keys in _meta", build: func(size int) exchange {
		e := rpc("ping", `{"_meta":{`+members(size)+`}}`)
		e.anonymous, e.wantReply = true, `{"jsonrpc":"2.0","id":1,"result":{}}`
		return e
	}},
	{name: "MCP: large params (413)", build: func(size int) exchange {
		e := rpc("ping", `{"x":`+list(size, same("{}"))+`}`)
		e.anonymous, e.wantStatus, e.wantCode = true, http.StatusRequestEntityTooLarge, "too_large"
		return e
	}},
	{name: "MCP: large arguments", build: func(size int) exchange {
		arguments := wideObject(size)
		e := rpc("tools/call", `{"name":"wide_save","arguments":`+arguments+`}`)
		e.wantReply, e.wantWrites = toolReply(shortReply, shortReply), []string{arguments}
		return e
	}},
	{name: "MCP: a large result", build: func(size int) exchange {
		e := rpc("tools/call", `{"name":"wide_list"}`)
		e.stored = rows(size)
		seen := without(e.stored, rowTags)
		e.wantReply = toolReply(seen, `{"result":`+seen+`}`)
		return e
	}},
}

var dialectCases = []growthCase{
	{name: "dialect: BeAPI's single quotes", build: func(size int) exchange {
		strict := wideObject(size)
		return exchange{dialect: "beapi", path: savePath, body: strings.ReplaceAll(strict, `"`, "'"), wantWrites: []string{strict}}
	}},
	{name: "dialect: Tribefire's _type", build: func(size int) exchange {
		data := wideObject(size)
		return exchange{dialect: "tribefire", path: "/v1.0/wide?prettiness=none", body: withMember(data, `"_type":"save"`), wantWrites: []string{data}}
	}},
	{name: "dialect: JSON-On-Relations operations", build: func(size int) exchange {
		data := wideObject(size)
		operation := `{"action":"save","instance":` + withMember(data, `"ENTITY_ID":"wide"`) + `}`
		return exchange{
			dialect: "jor", path: "/v1.0/entity/orchestrate", body: "[" + operation + "]",
			wantReply: "[" + withMember(operation, `"result":{"instance":`+shortReply+`}`) + "]", wantWrites: []string{data},
		}
	}},
	{name: "dialect: JSON-On-Relations, 32 × 100 CONTAINS terms", build: containsQuery},
}

// containsQuery is a query at its limits. Each row matches a filter only by the filter's last term and at the end of its own text.
func containsQuery(size int) exchange {
	var filters []string
	for i := range 32 {
		var terms strings.Builder
		for j := range 99 {
			fmt.Fprintf(&terms, "aa%d-%d;,", i, j)
		}
		filters = append(filters, `{"FIELD_NAME":"name","OPERATOR":"CONTAINS","LOW":"`+terms.String()+`needle"}`)
	}
	stored, matching := alternating(size, func(_ int, matches bool) string {
		if matches {
			return `"name":"` + strings.Repeat("a", 1000) + `Needle"`
		}
		return `"name":"` + strings.Repeat("a", 1000) + `Noodle"`
	})
	body := `{"ENTITY_ID":"wide","PROJECTION":["id"],"FILTER":[` + strings.Join(filters, ",") + `]}`
	return exchange{dialect: "jor", path: "/v1.0/query", body: body, stored: stored, wantReply: matching}
}

// largeMessage is the larger size of the socket cases, because a message may have at most 4 MiB.
const largeMessage = 4_000_000

var socketCases = []growthCase{
	{name: "socket, 0.4 and 4 MB: a list from the caller", large: largeMessage, build: func(size int) exchange {
		return unchanged(exchange{socket: true, path: "/v1.0/wide/talk", body: rows(size)})
	}},
	{name: "socket, 0.4 and 4 MB: a wide object under BIND", large: largeMessage, build: func(size int) exchange {
		body := wideObject(size)
		return exchange{socket: true, path: ownedPath + "talk", body: body, wantWrites: []string{withMember(body, `"owner":"me"`)}}
	}},
	{name: "socket, 0.4 and 4 MB: a list from the backend", large: largeMessage, build: func(size int) exchange {
		stored := rows(size)
		return unchanged(exchange{socket: true, path: "/v1.0/wide/talk", body: shortReply, stored: stored, wantReply: without(stored, rowTags)})
	}},
	{name: "socket, 0.4 and 4 MB: a list under WHERE", large: largeMessage, build: func(size int) exchange {
		stored, reached := halfOwned(size)
		return unchanged(exchange{socket: true, path: ownedPath + "watch", body: shortReply, stored: stored, wantReply: reached})
	}},
}

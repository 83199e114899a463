package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// The claim and the IN list grow with the body. A cost that is the product of the two sizes then grows a hundredfold, and fails the trial.

// claimLength is the number of values in the caller's claim: 2,000 at largeSize.
func claimLength(size int) int { return size / 5000 }

// inListLength is the number of values in a rule's IN list: 10,000 at largeSize, which is the most that a rule may have.
func inListLength(size int) int { return size / 1000 }

const (
	ownedPath = "/v1.0/owned/"
	ownRecord = `{"id":1,"owner":"me"}`
)

// recordCases are large inputs under PRESERVE, BIND, LOOKUP and WHERE. The caller cannot see or send the field pin.
var recordCases = []growthCase{
	{name: "PRESERVE: a list of {}", build: func(size int) exchange {
		body := `{"items":` + list(size, same("{}")) + `}`
		return preserving(body, `{"id":1,"items":[],"pin":7}`, withMember(body, `"pin":7`))
	}},
	{name: "PRESERVE: a list of {}, stored too", build: func(size int) exchange {
		body := `{"items":` + list(size, same("{}")) + `}`
		return preserving(body, withMember(body, `"pin":7`), withMember(body, `"pin":7`))
	}},
	{name: "PRESERVE: elements matched by id, in reverse", build: func(size int) exchange {
		const format = `{"id":%d,"name":"n","pin":7}`
		stored := list(size, func(i int) string { return fmt.Sprintf(format, firstNumber+i) })
		last := firstNumber + strings.Count(stored, "{") - 1
		reversed := `{"items":` + list(size, func(i int) string { return fmt.Sprintf(format, last-i) }) + `}`
		return preserving(without(reversed, `,"pin":7`), `{"items":`+stored+`}`, reversed)
	}},
	{name: "PRESERVE: a wide object sent back unchanged", build: func(size int) exchange {
		body := wideObject(size)
		return preserving(body, withMember(body, `"pin":7`), withMember(body, `"pin":7`))
	}},
	{name: "PRESERVE: many hidden members", build: func(size int) exchange {
		hidden := strings.ReplaceAll(members(size*9/10), `":`, `_":`) // The suffix keeps a key from spelling a granted field.
		return preserving(`{"name":"new"}`, `{"name":"old",`+hidden+`}`, `{"name":"new",`+hidden+`}`)
	}},

	{name: "BIND: a large body beside the field", build: func(size int) exchange {
		body := wideObject(size)
		return exchange{path: ownedPath + "bind", body: body, wantWrites: []string{withMember(body, `"owner":"me"`)}}
	}},
	{name: "BIND: filled into each record", build: func(size int) exchange {
		filled := list(size, func(i int) string { return fmt.Sprintf(`{"id":%d,"owner":"me"}`, firstNumber+i) })
		return exchange{path: ownedPath + "bind", body: without(filled, `,"owner":"me"`), wantWrites: []string{filled}}
	}},
	{name: "BIND: a long list in the field (403)", build: func(size int) exchange {
		return forbidden(exchange{path: ownedPath + "bind", body: `{"owner":` + list(size, strconv.Itoa) + `}`})
	}},
	{name: "BIND: a long string in the field (403)", build: func(size int) exchange {
		return forbidden(exchange{path: ownedPath + "bind", body: `{"owner":"` + strings.Repeat("x", size) + `"}`})
	}},
	{name: "BIND: records against a long claim", build: func(size int) exchange {
		return unchanged(exchange{path: ownedPath + "bindTeams", teams: claimLength(size), body: teamRecords(size, claimLength(size))})
	}},

	{name: "LOOKUP: a large body beside the key", build: func(size int) exchange {
		return unchanged(exchange{method: http.MethodPut, path: ownedPath + "update", body: withMember(wideObject(size), `"id":1`), stored: ownRecord})
	}},
	{name: "LOOKUP: a large stored record", build: func(size int) exchange {
		return unchanged(exchange{method: http.MethodPut, path: ownedPath + "update", body: ownRecord, stored: withMember(wideObject(size), `"id":1,"owner":"me"`)})
	}},
	{name: "LOOKUP: a long list in the key (400)", build: func(size int) exchange { return withBadKey(list(size, strconv.Itoa)) }},
	{name: "LOOKUP: a long string in the key (400)", build: func(size int) exchange { return withBadKey(`"` + strings.Repeat("x", size) + `"`) }},

	{name: "WHERE, reply: half the records", build: func(size int) exchange {
		stored, reached := halfOwned(size)
		return exchange{method: http.MethodGet, path: ownedPath + "list", stored: stored, wantReply: reached}
	}},
	{name: "WHERE, reply: records against a long claim", build: func(size int) exchange {
		stored, reached := halfInTeams(size, claimLength(size))
		return exchange{method: http.MethodGet, path: ownedPath + "listInTeams", teams: claimLength(size), stored: stored, wantReply: reached}
	}},
	{name: "WHERE, reply: records against a long IN", build: func(size int) exchange {
		stored, reached := halfInTeams(size, inListLength(size))
		return exchange{method: http.MethodGet, path: ownedPath + "listIn", inList: inListLength(size), stored: stored, wantReply: reached}
	}},
	{name: "WHERE, reply: one list against a long claim", build: func(size int) exchange {
		return exchange{method: http.MethodGet, path: ownedPath + "listInTeams", teams: claimLength(size), stored: lastTeamMatches(size)}
	}},
	{name: "WHERE, reply: one list against a long IN", build: func(size int) exchange {
		return exchange{method: http.MethodGet, path: ownedPath + "listIn", inList: inListLength(size), stored: lastTeamMatches(size)}
	}},

	{name: "WHERE, write: many records", build: func(size int) exchange {
		return unchanged(exchange{path: ownedPath + "create", body: list(size, same(ownRecord))})
	}},
	{name: "WHERE, write: the last record is another's (403)", build: func(size int) exchange {
		return forbidden(exchange{path: ownedPath + "create", body: "[" + repeated(size, ",", same(ownRecord)) + `,{"id":2,"owner":"you"}]`})
	}},
	{name: "WHERE, write: records against a long claim", build: func(size int) exchange {
		return unchanged(exchange{path: ownedPath + "createInTeams", teams: claimLength(size), body: teamRecords(size, claimLength(size))})
	}},
	{name: "WHERE, write: records against a long IN", build: func(size int) exchange {
		return unchanged(exchange{path: ownedPath + "createIn", inList: inListLength(size), body: teamRecords(size, inListLength(size))})
	}},
	{name: "WHERE, write: one list against a long claim (403)", build: func(size int) exchange {
		return forbidden(exchange{path: ownedPath + "createInTeams", teams: claimLength(size), body: `{"team":[` + otherTeams(size) + `]}`})
	}},
	{name: "WHERE, write: one list against a long IN (403)", build: func(size int) exchange {
		return forbidden(exchange{path: ownedPath + "createIn", inList: inListLength(size), body: `{"team":[` + otherTeams(size) + `]}`})
	}},
}

// withMember adds a member at the end of a JSON object that has others.
func withMember(object, member string) string {
	return strings.TrimSuffix(object, "}") + "," + member + "}"
}

func preserving(body, stored, wantWrite string) exchange {
	return exchange{method: http.MethodPut, path: ownedPath + "preserve/1", body: body, stored: stored, wantWrites: []string{wantWrite}}
}

func forbidden(e exchange) exchange {
	e.wantStatus, e.wantCode = http.StatusForbidden, "forbidden"
	return e
}

// withBadKey is an update whose id cannot name one record.
func withBadKey(id string) exchange {
	return exchange{
		method: http.MethodPut, path: ownedPath + "update", body: `{"id":` + id + `}`, stored: ownRecord,
		wantStatus: http.StatusBadRequest, wantCode: "invalid_value",
	}
}

// teamRecords is a list of records that belong to each of that many teams in turn.
func teamRecords(size, teams int) string {
	return list(size, func(i int) string { return fmt.Sprintf(`{"id":%d,"team":%d}`, firstNumber+i, firstNumber+i%teams) })
}

// otherTeams is the inside of a list of distinct teams, none of which is in a claim or an IN list.
func otherTeams(size int) string {
	return repeated(size, ",", func(i int) string { return strconv.Itoa(2*firstNumber + i) })
}

// lastTeamMatches is a record with a long list of teams, of which only the last puts it in reach.
func lastTeamMatches(size int) string {
	return fmt.Sprintf(`{"id":1,"team":[%s,%d]}`, otherTeams(size), firstNumber)
}

// alternating returns a list of records, and the reply that has the id of every second one.
// The function member gives the member of record i that puts it in reach or out of it.
func alternating(size int, member func(i int, inReach bool) string) (stored, reached string) {
	var ids []string
	stored = list(size, func(i int) string {
		id := fmt.Sprintf(`{"id":%d}`, firstNumber+i)
		if i%2 == 0 {
			ids = append(ids, id)
		}
		return withMember(id, member(i, i%2 == 0))
	})
	return stored, "[" + strings.Join(ids, ",") + "]"
}

func halfOwned(size int) (stored, reached string) {
	return alternating(size, func(_ int, inReach bool) string {
		if inReach {
			return `"owner":"me"`
		}
		return `"owner":"you"`
	})
}

func halfInTeams(size, teams int) (stored, reached string) {
	return alternating(size, func(i int, inReach bool) string {
		if inReach {
			return fmt.Sprint(`"team":`, firstNumber+i%teams)
		}
		return fmt.Sprint(`"team":`, 2*firstNumber+i)
	})
}

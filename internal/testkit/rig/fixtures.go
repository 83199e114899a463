package rig

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// Controller is a rule file of one version. Keys go beside VERSION.
func Controller(name, keys, actions string) string {
	return fmt.Sprintf(`{"NAME": %q, %s "VERSION": {"1": {"DEFAULTACTION": "show", "URI": {%s}}}}`, name, keys, actions)
}

// Showing is a controller whose action show grants those reply fields.
func Showing(name, fields string) string {
	return Controller(name, "", `"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [`+fields+`]}}`)
}

// FourFields is a reply for rules that grant a, b, c or d.
const FourFields = `{"a":1,"b":2,"c":3,"d":4}`

// Relating is controllers that refer to each other.
func Relating(personFields string) []string {
	return []string{
		`{"NAME": "person", "VALUES": {"deptId": {"references": "Dept"}, "bossId": {"references": "self"}, "siteIds": {"references": "dept"}, "vaultId": {"references": "vault"}},
		"VERSION": {"1": {"RELATIONS": {"pets": {"CALL": "dept/list", "REQUEST": {"ownerId": "id"}}}, "URI": {
			"list": {"METHOD": "GET", "PAGING": {"MAX": 500}, "RESPONSE": {"permitAll": [` + personFields + `]}},
			"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [` + personFields + `]}}}}}}`,
		Controller("dept", `"VALUES": {"headId": {"references": "person"}},`, `
			"show": {"METHOD": "GET", "RATELIMIT": {"ROLE_USER": 1000}, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "headId"]}},
			"list": {"METHOD": "GET", "REQUEST": {"permitAll": ["ownerId"]}, "RESPONSE": {"permitAll": ["id"]}}`),
		Controller("vault", "", `"show": {"METHOD": "GET", "CHAIN": ["ROLE_ADMIN"], `+IDOnly+`}`),
	}
}

// Following is the configuration of a node without rules of its own.
const Following = "rules: {}\n"

// FleetRules has a plain, a limited and a cached controller.
var FleetRules = []string{Showing("p", `"a"`), Limited("l", `{"permitAll": 100}`), CachedRules}

// Patient keeps a busy test machine from passing for an outage.
func Patient(where string) string { return AdminOn + "redis: {timeout: 10s, " + where + "}\n" }

// OneController shows p's id.
var OneController = []string{Showing("p", `"id"`)}

// Limited is a controller of two versions whose action show has that RATELIMIT.
func Limited(name, limits string) string {
	show := `"URI": {"show": {"METHOD": "GET", "RATELIMIT": ` + limits + `, ` + IDOnly + `}}`
	return fmt.Sprintf(`{"NAME": %q, "NETWORKGRP": "open", "VERSION": {"1": {%s}, "2": {%s}}}`, name, show, show)
}

// AnyBatch lets everyone batch an action.
const AnyBatch = `"BATCH": ["permitAll"]`

// ComposeRules has batches, chains, an UNDO and a rate limit. ServeRecords is its backend.
var ComposeRules = []string{
	`{"NAME": "p", "CURRENTSTABLE": 1, "VALUES": {"n": {"type": "Long"}}, "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", ` + AnyBatch + `, "REQUEST": {"permitAll": ["id", "n", "tags", "at.city", "rows.k"]}, "RESPONSE": {"permitAll": ["id", "next", "box"]}},
		"add": {"METHOD": "POST", "BATCH": ["ROLE_ADMIN"], "REQUEST": {"permitAll": ["id", "n", "at"]}, "RESPONSE": {"permitAll": ["id", "next"]},
			"UNDO": {"ACTION": "drop", "REQUEST": {"key": "pin"}}},
		"set": {"METHOD": "PUT", ` + AnyBatch + `, "REQUEST": {"permitAll": ["id", "n"]}, "REQUIRED": ["n"], "RESPONSE": {"permitAll": ["id", "next"]}},
		"drop": {"METHOD": "DELETE", "ROLES": []},
		"few": {"METHOD": "GET", ` + AnyBatch + `, "RATELIMIT": {"permitAll": 5}, ` + IDOnly + `},
		"solo": {"METHOD": "GET", "CHAIN": [], ` + IDOnly + `}}},
	"2": {"URI": {"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["next"]}}}}}}`,
	Showing("q", `"id", "next"`),
}

// ServeRecords answers for any id, with a hidden pin. The ids "fail" and "slow" do what they say.
func ServeRecords(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var sent struct{ ID any }
	json.Unmarshal(body, &sent)
	id := r.URL.Query().Get("id")
	if parts := strings.SplitN(r.URL.Path, "/", 4); len(parts) > 3 {
		id = parts[3]
	} else if sent.ID != nil {
		id = fmt.Sprint(sent.ID)
	}
	switch {
	case id == "fail" || r.URL.Query().Get("key") == "SECRET-stuck":
		w.WriteHeader(409)
		fmt.Fprint(w, `{"message":"<no>","trace":"SECRET"}`)
	case id == "slow":
		<-r.Context().Done()
	case id == "none":
		w.WriteHeader(204)
	default:
		fmt.Fprintf(w, `{"id":%q,"next":"%s+","box":{"list":[1.50]},"pin":"SECRET-%s"}`, id, id, id)
	}
}

// ReplyRules has a controller for each kind of reply list.
var ReplyRules = []string{
	Showing("p", `"id", "tags", "items.sku"`), Showing("map", `"byId.*.name"`), Showing("all", `"*"`),
	Showing("most", `"*", "-pin"`), Showing("none", ``),
	Controller("two", "", `"show": {"METHOD": ["GET", "PUT"], "RESPONSE": {"permitAll": ["id"], "ROLE_ADMIN": ["pin"]}}`),
}

// NotAllowed and InvalidValue are problem codes.
const (
	NotAllowed   = "field_not_allowed"
	InvalidValue = "invalid_value"
)

// IDOnly is the lists of an action that takes and shows an id.
const IDOnly = `"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}`

// AdmitRules has an action for each reason to refuse a caller. It needs AdmitGroups.
var AdmitRules = []string{
	`{"NAME": "p", "CURRENTSTABLE": 3, "VERSION": {
		"1": {"DEPRECATED": ["01/02/2020", "use 3"], "URI": {"show": {"METHOD": "GET", ` + IDOnly + `}}},
		"2": {"DEPRECATED": "2099-12-31", "URI": {"show": {"METHOD": "GET", ` + IDOnly + `}}},
		"3": {"DEFAULTACTION": "show", "URI": {
			"show": {"METHOD": "GET", ` + IDOnly + `},
			"drop": {"METHOD": ["DELETE", "POST"], "ROLES": ["ROLE_ADMIN"], ` + IDOnly + `},
			"shut": {"METHOD": "GET", "ROLES": [], ` + IDOnly + `}}}}}`,
	Controller("free", `"NETWORKGRP": "open",`, `"show": {"METHOD": "GET", `+IDOnly+`}`),
	Controller("inner", `"NETWORKGRP": "lan",`, `"show": {"METHOD": "GET", `+IDOnly+`}`),
}

// AdmitGroups is the network groups of AdmitRules.
const AdmitGroups = `networkGroups:
  public: {roles: [ROLE_ADMIN, ROLE_USER], origins: [https://app.example.com, "https://*.example.org"]}
  lan: {roles: ["*"], cidrs: [10.0.0.0/8]}
`

const requestValues = `"VALUES": {
	"id": {"type": "String"}, "age": {"type": "Long"}, "price": {"type": "Double"}, "on": {"type": "Boolean"}, "born": {"type": "Date"},
	"mail": {"type": "Email"}, "site": {"type": "URL"}, "q": {"type": "String"}, "tag": {"type": "List<String>"}, "meta": {"type": "Map"},
	"items.n": {"type": "Long"}, "file": {"type": "String"}},`

// RequestRules has an action for each kind of request list.
var RequestRules = []string{Controller("p", requestValues, `
	"show": {"METHOD": ["GET", "POST"], "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"ROLE_ADMIN": ["*"], "permitAll": [
		"id", "age", "price", "on", "born", "mail", "site", "q", "tag", "meta", "user.name", "items.n", "byId.*.name", "odata\\.top", "file"]}},
	"bare": {"METHOD": ["GET", "POST"], "RESPONSE": {"permitAll": ["id"]}},
	"need": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["q", "user"]}, "REQUIRED": ["q", "user.name"]},
	"get": {"METHOD": ["GET", "POST"], "UPSTREAM": "/users/{id}/by/{q}?tag=own", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["id", "q", "age", "tag"]}},
	"edit": {"METHOD": "PUT", "UPSTREAM": "PATCH /users", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["id", "q"]}}`)}

// DocsGroups is a network group for one origin, and one for one network.
const DocsGroups = `networkGroups:
  partners: {roles: [ROLE_USER], origins: [https://app.example.com]}
  office: {roles: [ROLE_USER], cidrs: [192.0.2.0/24]}
`

// InGroup is a controller of that network group.
func InGroup(name, group string) string {
	return Controller(name, `"NETWORKGRP": "`+group+`",`, `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}}`)
}

package rig

import (
	"fmt"
	"io"
	"net/http"
	"path"
)

// Own is the condition that a record is the caller's.
const Own = `{"ownerId": {"claim": "sub"}}`

// OwnOrAdmin is the WHERE under which a user reaches their own records, and an admin all.
const OwnOrAdmin = `"WHERE": {"ROLE_USER": ` + Own + `, "ROLE_ADMIN": true}`

// EveryRole is the configuration in which any role counts, ROLE_ANONYMOUS too.
const EveryRole = "networkGroups: {public: {roles: [\"*\"]}}\n"

// Claiming returns the Authorization header of a caller with those members of JSON as claims.
func Claiming(claims string) string { return Bearer(SignWith(Secret, claims)) }

// Keeps answers a GET with the record that the last segment of its path, or else its query's id, names.
// Any other call gets its own body back.
func (b *Backend) Keeps(records map[string]string) {
	b.Handles(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		id := path.Base(r.URL.Path)
		if r.URL.Query().Has("id") {
			id = r.URL.Query().Get("id")
		}
		switch {
		case r.Method != http.MethodGet && r.Header.Get("Content-Type") == "application/json":
			io.Copy(w, r.Body)
		case r.Method != http.MethodGet:
			w.WriteHeader(http.StatusNoContent)
		case records[id] == "":
			w.Header().Set("X-Backend", "absent")
			w.WriteHeader(http.StatusNotFound)
			fmt.Fprint(w, `{"message":"No such row."}`)
		default:
			AddHeaders(w.Header(), []string{`ETag: "tag-` + id + `"`, "X-Backend: " + id})
			fmt.Fprint(w, records[id])
		}
	})
}

// AuditingFields is the configuration in which WHERE and BIND are enforced, and the field lists are only audited.
const AuditingFields = "enforce: {mode: audit, records: true}\n"

package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func startNamedHeaders(t *testing.T) *rig.Rig {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"NETWORKGRP": "open",`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id", "firstName"], "ROLE_ADMIN": ["adminOnly"]}, "RESPONSE": {"permitAll": ["id", "n"]}},
		"any": {"METHOD": "GET", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id", "n"]}}`)}})
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		w.Header().Set("ETag", `"1"`) // a version number, which every record has
		if req.Header.Get("If-None-Match") != "" {
			w.WriteHeader(304)
		}
		fmt.Fprintf(w, `{"id":%q,"n":0}`, req.URL.Query().Get("id"))
	})
	return r
}

func TestRepliesTellCachesOfTheNamedHeaders(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startNamedHeaders(t)
		plain := r.Do("GET /v1.0/p").Has(t, "Cache-Control", "private, max-age=60")
		vary := strings.Join(plain.Header.Values("Vary"), ", ") + ","
		for name, listed := range map[string]bool{"gm-id": true, "gm-service.first-name": true, "gm-endpoint.fields": true, "gm-admin-only": false} {
			rig.Equal(t, strings.Contains(vary, name+","), listed)
		}
		r.Do("GET /v1.0/p", "gm-id: 1", "If-None-Match: "+plain.Header.Get("ETag")).Is(t, 200, `{"id":"1","n":0}`).Has(t, "Cache-Control", "private, no-store")
		r.Do("GET /v1.0/p/any").Has(t, "Cache-Control", "private, no-cache")
	})
}

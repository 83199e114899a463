package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestRepliesTellCachesOfTheNamedHeaders(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.StartNamedHeaders(t)
		plain := r.Do("GET /v1.0/p").Has(t, "Cache-Control", "private, max-age=60")
		vary := strings.Join(plain.Header.Values("Vary"), ", ") + ","
		for name, listed := range map[string]bool{"gm-id": true, "gm-service.first-name": true, "gm-endpoint.fields": true, "gm-admin-only": false} {
			rig.Equal(t, strings.Contains(vary, name+","), listed)
		}
		r.Do("GET /v1.0/p", "gm-id: 1", "If-None-Match: "+plain.Header.Get("ETag")).Is(t, 200, `{"id":"1","n":0}`).Has(t, "Cache-Control", "private, no-store")
		r.Do("GET /v1.0/p/any").Has(t, "Cache-Control", "private, no-cache")
	})
}

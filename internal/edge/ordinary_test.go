package edge_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestWhatTheBackendExposesIsExposedBesideOurs(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "networkGroups: {public: {roles: ROLE_USER, origins: https://app.test}}"})
	r.Replies(200, `{}`, "Access-Control-Expose-Headers: X-Next-Cursor", "Access-Control-Expose-Headers: X-Pages", "Access-Control-Allow-Origin: *")
	got := r.Do("GET /v1.0/p", rig.User, "Origin: https://app.test").Has(t, "Access-Control-Allow-Origin", "https://app.test")
	exposed := got.Header.Values("Access-Control-Expose-Headers")
	rig.Equal(t, len(exposed) == 1 && strings.HasPrefix(exposed[0], "X-Request-Id, ") && strings.HasSuffix(exposed[0], ", X-Next-Cursor, X-Pages"), true)
	r.Do("GET /v1.0/p", rig.User).Has(t, "Access-Control-Expose-Headers")
}

func TestTheBrowsersWordOnTheOriginCounts(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.Do("POST /v1.0/p", rig.User, "Origin: https://public.test", "Sec-Fetch-Site: same-origin").Is(t, 200, `{"id":1}`)
	r.Do("POST /v1.0/p", rig.User, "Origin: https://public.test", "Sec-Fetch-Site: same-site").Refuses(t, 403, "origin_not_allowed")
}

func TestOptionsListsTheMethods(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "GET", "PATH": "/x"}, "drop": {"METHOD": "DELETE", "PATH": "/x"}`)}})
		for target, allow := range map[string]string{
			"/v1.0/p": "GET, HEAD", "/v1.0/x": "DELETE, GET, HEAD", "/b1.0/p": "GET, HEAD, POST", "/c1.0": "POST", "/-/hooks": "GET, POST",
		} {
			r.Do("OPTIONS "+target).Is(t, 204, ``).Has(t, "Allow", allow)
		}
		r.Do("OPTIONS /v1.0/q").Refuses(t, 404, "not_found")
		r.Untouched(t)
	})
}

func TestDataThatIsNotJSONDoesNotEndAStream(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController})
		for _, end := range []string{"\n\n", "\n", ""} {
			r.Replies(200, "id: 1\ndata: SECRET\n\ndata: \"SECRET\"\n\ndata: [DONE] SECRET\n\ndata: {\"id\":1,\"pin\":2}\n\ndata: [DONE]"+end, "Content-Type: text/event-stream")
			r.Do("GET /v1.0/p", rig.User).Is(t, 200, "id: 1\n\n\n\ndata: {\"id\":1}\n\ndata: [DONE]\n\n")
		}
		r.ComesToLog("count=3")
		r.Replies(200, "SECRET\n{\"id\":1,\"pin\":2}\n", "Content-Type: application/x-ndjson")
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, "{\"id\":1}\n")
	})
}

func TestAStreamToAnHTTP10CallerHasNoChunks(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		for range 2 {
			io.WriteString(w, "{\"id\":1}\n")
			http.NewResponseController(w).Flush()
		}
	})
	for _, target := range []string{"/v1.0/p", "/v1.0/all"} {
		conn := r.Dial()
		io.WriteString(conn, "GET "+target+" HTTP/1.0\r\nConnection: keep-alive\r\n"+rig.User+"\r\n\r\n")
		wire, err := io.ReadAll(conn)
		rig.Must(t, err)
		head, body, _ := strings.Cut(string(wire), "\r\n\r\n")
		rig.Equal(t, body, "{\"id\":1}\n{\"id\":1}\n")
		if strings.Contains(head, "Transfer-Encoding") || strings.Contains(head, "Content-Length") || !strings.Contains(head, "Connection: close") {
			t.Errorf("the head is %s", head)
		}
	}
	r.Stop()
	rig.Equal(t, strings.Contains(r.Log.String(), "ended early"), false)
}

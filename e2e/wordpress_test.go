package e2e_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// The administrator's credentials must reach everything, planted secrets included.
// Otherwise a test through the gateway could pass without any help from the rules.
func TestWordPressHoldsNothingBackFromItsAdministrator(t *testing.T) {
	site := testkit.StartWordPress(t)
	client := testkit.APIFetch{Root: site.URL + "/wp-json/", Authorization: site.Authorization()}
	call := func(t *testing.T, options testkit.APIFetchCall, wanted ...string) testkit.APIFetchExchange {
		t.Helper()
		result := client.Run(t, options)[0]
		if result.Rejected {
			t.Fatalf("%s was rejected: %+v", options.Path, result.Exchanges)
		}
		for _, text := range wanted {
			if !strings.Contains(string(result.Value), text) {
				t.Errorf("%s: got %s, want it to contain %s", options.Path, result.Value, text)
			}
		}
		return result.Exchanges[0]
	}

	t.Run("reads", func(t *testing.T) {
		posts := call(t, testkit.APIFetchCall{Path: "/wp/v2/posts?status=any&per_page=-1&_embed"}, "ann-only draft", "bob-only private", "secret-slug-bob")
		rig.Equal(t, posts.Header.Get("X-WP-Total"), fmt.Sprint(len(site.Posts)))
		call(t, testkit.APIFetchCall{Path: "/wp/v2/users?context=edit"}, "root@secret.example", "secret-slug-root", "secret-login-eve")
		call(t, testkit.APIFetchCall{Path: "/wp/v2/comments?context=edit&status=all"}, "visitor@secret.example", "bob-only note", "awaits approval")
		call(t, testkit.APIFetchCall{Path: fmt.Sprint("/wp/v2/media/", site.Media["bob"])}, "bob-only-file.txt")
	})
	t.Run("publishes by the method override", func(t *testing.T) {
		id := site.Posts["bob-draft"]
		sent := call(t, testkit.APIFetchCall{Path: fmt.Sprint("/wp/v2/posts/", id), Method: "PUT", Data: json.RawMessage(`{"status":"publish"}`)})
		rig.Equal(t, sent.Method+" as "+sent.Override, "POST as PUT")
		rig.Equal(t, site.DB.Query(t, fmt.Sprint("SELECT post_status FROM wordpress.wp_posts WHERE ID = ", id)), "publish")
	})
	t.Run("uploads", func(t *testing.T) {
		file := testkit.APIFetchFile{Name: "form.txt", Type: "text/plain", Content: []byte("Some notes.\n")}
		call(t, testkit.APIFetchCall{Path: "/wp/v2/media", Method: "POST", File: &file, Data: json.RawMessage(`{"caption":"In a form"}`)}, "form.txt", "In a form")
		file.Name, file.Raw = "raw.txt", true
		call(t, testkit.APIFetchCall{Path: "/wp/v2/media", Method: "POST", File: &file}, "raw.txt")
	})
	t.Run("is led elsewhere by rest_route", func(t *testing.T) {
		call(t, testkit.APIFetchCall{Path: "/wp/v2/posts?rest_route=/wp/v2/settings"}, "root@secret.example")
	})
}

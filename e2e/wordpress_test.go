package e2e_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// The statuses and codes of refusals. The last two are the rules' NOT_FOUND.
const (
	wpNotAllowed = "400 field_not_allowed"
	wpInvalid    = "400 invalid_value"
	wpMalformed  = "400 malformed_request"
	wpForbidden  = "403 forbidden"
	wpNoRoute    = "404 not_found"
	wpWrongType  = "415 unsupported_media_type"
	wpNoPost     = "404 rest_post_invalid_id"
	wpNoComment  = "404 rest_comment_invalid_id"
)

// In each subtest, Ann and the editor Eve work with api-fetch, and Bob tries to get round the rules.
// The subtests share one site, but none depends on what another writes.
func TestAnEditorialAPIOnWordPress(t *testing.T) {
	site := startEditorialSite(t)
	t.Run("WordPress holds nothing back from the gateway", site.checkAdministrator)
	t.Run("authors change only their own posts", site.checkPosts)
	t.Run("only editors publish", site.checkPublishing)
	t.Run("comments follow their post", site.checkComments)
	t.Run("uploads", site.checkUploads)
	t.Run("no other route is reached", site.checkOtherRoutes)
	t.Run("fields, embeds and totals", site.checkReading)
	t.Run("no address or slug leaves", site.checkPersonalData)
}

// The administrator's credentials must reach everything, planted secrets included.
// Otherwise the other subtests could pass without any help from the rules.
func (s editorialSite) checkAdministrator(t *testing.T) {
	for path, wanted := range map[string][]string{
		"/posts?status=any&_embed":          {"ann-only draft", "bob-only private", "secret-slug-bob", "gravatar"},
		"/users?context=edit":               {"root@secret.example", "secret-slug-root", "secret-login-eve"},
		"/comments?context=edit&status=all": {"visitor@secret.example", "192.0.2.77", "bob-only note", "awaits approval"},
		"/media/<media:bob>":                {"bob-only-file.gif"},
		"/posts/<bob-draft>?id=<ann-draft>": {"ann-only draft"},
		"/posts?rest_route=/wp/v2/settings": {"root@secret.example"},
	} {
		reply := s.direct(path)
		for _, text := range wanted {
			reply.Mentions(t, text)
		}
	}
}

// direct reads a path below /wp-json/wp/v2 as the administrator, without the gateway.
func (s editorialSite) direct(path string) rig.Reply {
	return s.gateway.DoAt(strings.TrimPrefix(s.URL, "http://"), "GET /wp-json/wp/v2"+s.ids.Replace(path), "Authorization: "+s.Authorization())
}

func (s editorialSite) checkPosts(t *testing.T) {
	ann, bob := s.as(t, "ann"), s.as(t, "bob")
	ann.fetch(`PUT /posts/<ann-published> {"title":"Revised<script>alert(1)</script>"}`)
	s.stores(t, "SELECT post_title, post_status, post_author FROM wp_posts WHERE ID = <ann-published>", "Revisedalert(1) publish <ann>")

	id := ann.fetch(`POST /posts {"title":"ann-only idea","featured_media":<media:ann>}`).mentions(`"featured_media":<media:ann>`).id()
	row := "SELECT post_status, post_author FROM wp_posts WHERE ID = " + id
	s.stores(t, row, "draft <ann>")
	s.as(t, "eve").fetch(`PATCH /posts/` + id + ` {"status":"publish","featured_media":0}`).mentions(`"featured_media":0`)
	s.stores(t, row, "publish <ann>")
	ann.fetch("DELETE /posts/" + id)
	s.stores(t, row, "trash <ann>")
	ann.fetch("DELETE /posts/"+id+"?force=true").mentions(`"deleted":true`, "ann-only idea")
	s.stores(t, row, "")

	bob.isRejected(`PUT /posts/<ann-published> {"title":"Taken"}`, "rest_post_invalid_id")
	rig.Equal(t, bob.send("GET /posts/<ann-draft>").Body, bob.send("GET /posts/999999").Body)
	bob.isRefused(
		refusedWith(wpNoPost, `GET /posts/<ann-draft>`),
		refusedWith(wpNoPost, `GET /posts/<ann-draft>?_fields=title`),
		refusedWith(wpNoPost, `POST /posts/<ann-published> {"title":"Taken"}`),
		refusedWith(wpNoPost, `PATCH /posts/00<ann-draft>/ {"title":"Taken"}`),
		refusedWith(wpNoPost, `DELETE /posts/<ann-published>?force=true`),
		refusedWith(wpNoPost, `POST /posts/<ann-draft>`, "X-HTTP-Method-Override: DELETE"),
		refusedWith(wpNoPost, `POST /posts/<ann-draft>?_method=delete`),
		refusedWith(wpNotAllowed, `GET /posts/<bob-draft>?_method=DELETE`),
		refusedWith(wpNotAllowed, `POST /posts/<bob-draft>?.method=DELETE`),

		// WordPress prefers an id in the body or the query to the one in the path.
		refusedWith(wpInvalid, `GET /posts/<bob-draft>?id=<ann-draft>`),
		refusedWith(wpInvalid, `GET /posts/<bob-draft> {"id":<ann-draft>}`),
		refusedWith(wpInvalid, `DELETE /posts/<bob-draft>?id=<ann-draft>`),
		refusedWith(wpInvalid, `DELETE /posts/<bob-draft> id=<ann-draft>`, rig.Form),
		refusedWith(wpInvalid, `PUT /posts/<bob-draft> {"id":<ann-draft>,"title":"Taken"}`),
		refusedWith(wpInvalid, `PUT /posts/<bob-draft> {"\u0069d":<ann-draft>,"title":"Taken"}`),
		refusedWith(wpInvalid, `POST /posts/<bob-draft> `+rig.Parts(`name="id"`, "<ann-draft>", `name="title"`, "Taken"), rig.Multipart),
		refusedWith(wpInvalid, `POST /posts/<bob-draft>?id[]=<ann-draft>&title=Taken`),
		refusedWith(wpNotAllowed, `POST /posts/<bob-draft>?%20id=<ann-draft>&title=Taken`),
		refusedWith(wpNotAllowed, `POST /posts/<bob-draft>?id%00=<ann-draft>&title=Taken`),
		refusedWith(wpWrongType, `PUT /posts/<bob-draft> {"id":<ann-draft>,"title":"Taken"}`, "Content-Type: application/json+oembed"),
		refusedWith(wpNotAllowed, `POST /posts {"id":<ann-draft>,"title":"Taken"}`),

		refusedWith(wpNotAllowed, `PUT /posts/<bob-draft> {"author":<ann>}`),
		refusedWith(wpForbidden, `POST /posts {"title":"Forged","author":<ann>}`),
		refusedWith(wpForbidden, `POST /posts {"title":"Forged","author":0}`),
		refusedWith(wpForbidden, `POST /posts?author=<ann> {"title":"Forged"}`),
		refusedWith(wpForbidden, `POST /posts title=Forged&author=<bob>&author=<ann>`, rig.Form),
		refusedWith(wpForbidden, `POST /posts {"title":"Forged","author":[<bob>,<ann>]}`),
		refusedWith(wpNotAllowed, `POST /posts {"title":"Mine","featured_media":<media:ann>}`),
		refusedWith(wpNotAllowed, `PUT /posts/<bob-draft>?_embed {"featured_media":<media:ann>}`),
		refusedWith(wpNotAllowed, `PUT /posts/<bob-draft> {"featured_media":"<media:ann>"}`),
		refusedWith(wpNotAllowed, `PUT /posts/<bob-draft>?featured_media=<media:ann>`),
		refusedWith(wpNotAllowed, `PUT /posts/<bob-draft>?featured.media=<media:ann>`),
		refusedWith(wpInvalid, `PUT /posts/<bob-draft> {"featured_media":[0,<media:ann>]}`),
	)
}

func (s editorialSite) checkPublishing(t *testing.T) {
	ann, bob, eve := s.as(t, "ann"), s.as(t, "bob"), s.as(t, "eve")
	id := ann.fetch(`POST /posts {"title":"ann-only story","status":"pending"}`).id()
	row := "SELECT post_status FROM wp_posts WHERE ID = " + id
	ann.isRejected(`PUT /posts/`+id+` {"status":"publish"}`, "field_not_allowed")
	s.stores(t, row, "pending")
	eve.fetch(`PUT /posts/` + id + ` {"status":"publish"}`)
	s.stores(t, row, "publish")
	ann.fetch(`PUT /posts/` + id + ` {"status":"draft"}`)
	s.stores(t, row, "draft")
	eve.fetch("DELETE /posts/" + id + "?force=true")

	for _, target := range []string{"POST /posts", "POST /posts/<bob-draft>"} {
		bob.isRefused(
			refusedWith(wpNotAllowed, target+` {"title":"Live","status":"publish"}`),
			refusedWith(wpNotAllowed, target+` {"title":"Live","status":"future"}`),
			refusedWith(wpNotAllowed, target+` {"title":"Live","status":"private"}`),
			refusedWith(wpNotAllowed, target+` {"title":"Live","Status":"publish"}`),
			refusedWith(wpNotAllowed, target+` {"title":"Live","post_status":"publish"}`),
			refusedWith(wpNotAllowed, target+`?status=publish {"title":"Live"}`),
			refusedWith(wpNotAllowed, target+`?%20status=publish {"title":"Live"}`),
			refusedWith(wpNotAllowed, target+` title=Live&st%61tus=publish`, rig.Form),
			refusedWith(wpNotAllowed, target+` `+rig.Parts(`name="title"`, "Live", `name="status"`, "publish"), rig.Multipart),
			refusedWith(wpInvalid, target+`?status=draft {"title":"Live","status":"publish"}`),
			refusedWith(wpInvalid, target+`?status=publish {"title":"Live","status":null}`),
			refusedWith(wpMalformed, target+` {"title":"Live","status":"draft","status":"publish"}`),
			refusedWith(wpInvalid, target+` title=Live&status=draft&status=publish`, rig.Form),
			refusedWith(wpInvalid, target+` {"title":"Live","status":["draft","publish"]}`),
		)
	}
}

func (s editorialSite) checkComments(t *testing.T) {
	ann, bob := s.as(t, "ann"), s.as(t, "bob")
	ann.fetch("GET /comments?post=<ann-published>,<ann-draft>&status=all&orderby=id&order=asc&_fields=id").
		is(`[{"id":<comment:ann-visitor>},{"id":<comment:ann-held>},{"id":<comment:ann-editor>}]`).counts(3)
	ann.fetch("GET /comments/<comment:ann-editor>").mentions("ann-only note by the editor")
	s.as(t, "eve").fetch("GET /comments").mentions("ann-only", "bob-only")

	id := ann.fetch(`POST /comments {"post":<ann-published>,"parent":<comment:ann-visitor>,"content":"ann-only thanks"}`).id()
	row := "SELECT comment_post_ID, comment_parent, user_id, comment_author, comment_content FROM wp_comments WHERE comment_ID = " + id
	s.stores(t, row, "<ann-published> <comment:ann-visitor> <ann> Ann ann-only thanks")
	ann.fetch(`PUT /comments/` + id + ` {"content":"ann-only regards"}`)
	s.stores(t, row, "<ann-published> <comment:ann-visitor> <ann> Ann ann-only regards")
	ann.fetch("DELETE /comments/" + id + "?force=true").mentions(`"deleted":true`)
	s.stores(t, row, "")
	// The post decides, even for a comment that Ann wrote.
	ann.isRejected("GET /comments/<comment:ann-on-bob>", "rest_comment_invalid_id")

	// WordPress spells the list of posts in another way in its link to the second page.
	s.DB.Query(t, s.ids.Replace(`USE wordpress; INSERT INTO wp_comments (comment_post_ID, comment_author, comment_content, comment_date_gmt)
		SELECT <ann-pending>, 'Visitor', 'ann-only filler', '2023-01-01' + INTERVAL seq MINUTE FROM seq_1_to_101`))
	ann.fetch("GET /comments?post=<ann-pending>,<ann-draft>&per_page=-1").hasPages(2, 102).counts(102)

	bob.isRejected(`POST /comments {"post":<ann-published>,"content":"Hello"}`, "forbidden")
	bob.isRefused(
		refusedWith(wpNoComment, `GET /comments`),
		refusedWith(wpNoComment, `GET /comments?post=`),
		refusedWith(wpNoComment, `GET /comments?post=0`),
		refusedWith(wpNoComment, `GET /comments?post=<ann-published>&per_page=1`),
		refusedWith(wpNoComment, `GET /comments?post=<bob-published>,<ann-published>`),
		refusedWith(wpNoComment, `GET /comments?post=<bob-published>&post=<ann-published>`),
		refusedWith(wpNoComment, `GET /comments?post[0]=<bob-published>&post[1]=<ann-published>`),
		refusedWith(wpNoComment, `GET /comments?post=<bob-published>+<ann-published>`),
		refusedWith(wpInvalid, `GET /comments?post=<bob-published> {"post":<ann-published>}`),
		refusedWith(wpInvalid, `GET /comments?post=<bob-published> {"post":[]}`),
		refusedWith(wpNoComment, `GET /comments post=<bob-published>`, rig.Form),
		refusedWith(wpNoComment, `POST /comments post=<ann-published>`, rig.Form, "X-HTTP-Method-Override: GET"),
		refusedWith(wpNoComment, `GET /comments/<comment:ann-visitor>`),
		refusedWith(wpNoComment, `GET /comments/<comment:ann-visitor>?context=embed`),
		refusedWith(wpNoComment, `GET /comments/<comment:ann-visitor>?_fields=content`),
		refusedWith(wpNotAllowed, `GET /comments/<comment:ann-visitor>?post=<bob-published>`),
		refusedWith(wpInvalid, `GET /comments/<comment:bob-visitor>?id=<comment:ann-visitor>`),

		refusedWith(wpNoComment, `PUT /comments/<comment:ann-held> {"status":"approved"}`),
		refusedWith(wpNoComment, `POST /comments/<comment:ann-visitor>`, "X-HTTP-Method-Override: DELETE"),
		refusedWith(wpInvalid, `PUT /comments/<comment:bob-visitor> {"id":<comment:ann-visitor>,"content":"Changed"}`),
		refusedWith(wpNotAllowed, `PUT /comments/<comment:bob-visitor> {"post":<ann-published>}`),
		refusedWith(wpNotAllowed, `PUT /comments/<comment:bob-visitor> {"parent":<comment:ann-visitor>}`),
		refusedWith(wpNotAllowed, `PUT /comments/<comment:bob-visitor> {"author":<ann>}`),

		refusedWith(wpForbidden, `POST /comments {"content":"Hello"}`),
		refusedWith(wpForbidden, `POST /comments?post=<ann-published>&content=Hello`),
		refusedWith(wpForbidden, `POST /comments post=<ann-published>&content=Hello`, rig.Form),
		refusedWith(wpForbidden, `POST /comments `+rig.Parts(`name="post"`, "<ann-published>", `name="content"`, "Hello"), rig.Multipart),
		refusedWith(wpForbidden, `POST /comments {"post":<media:ann>,"content":"Hello"}`),
		refusedWith(wpInvalid, `POST /comments?post=<bob-published> {"post":<ann-published>,"content":"Hello"}`),
		refusedWith(wpInvalid, `POST /comments post=<bob-published>&post=<ann-published>&content=Hello`, rig.Form),
		// PHP turns a list into the number 1, which is the id of Ann's published post.
		refusedWith(wpInvalid, `POST /comments {"post":[<bob-published>],"content":"Hello"}`),
		refusedWith(wpForbidden, `POST /comments {"post":<bob-published>,"content":"Hello","author":<ann>}`),
		refusedWith(wpNotAllowed, `POST /comments {"post":<bob-published>,"content":"Hello","author_name":"Ann"}`),
		refusedWith(wpNotAllowed, `POST /comments {"post":<bob-published>,"content":"Hello","parent":<comment:ann-visitor>}`),
		refusedWith(wpNotAllowed, `POST /comments?parent=<comment:ann-visitor> {"post":<bob-published>,"content":"Hello"}`),
	)
}

func (s editorialSite) checkUploads(t *testing.T) {
	ann, bob := s.as(t, "ann"), s.as(t, "bob")
	const row = "SELECT post_title, post_author, post_parent FROM wp_posts WHERE ID = "
	file := testkit.APIFetchFile{Name: "form.txt", Type: "text/plain", Content: []byte("Some notes.\n")}
	id := ann.upload(`POST /media {"title":"Form","post":<ann-draft>}`, &file).mentions("/form.txt").id()
	s.stores(t, row+id, "Form <ann> <ann-draft>")
	file.Name, file.Raw = "raw.txt", true
	id = ann.upload("POST /media?title=Raw", &file).mentions("/raw.txt").id()
	s.stores(t, row+id, "Raw <ann> 0")
	source := rig.Decode[struct {
		URL string `json:"source_url"`
	}](t, ann.send("GET /media/"+id))
	s.gateway.DoAt(strings.TrimPrefix(s.URL, "http://"), "GET "+strings.TrimPrefix(source.URL, s.URL)).Is(t, 200, "Some notes.\n")

	const named, text = `Content-Disposition: attachment; filename="a.txt"`, "Content-Type: text/plain"
	form := func(name, value string) string {
		return "POST /media " + rig.Parts(`name="file"; filename="a.txt"`, "Text.", `name="`+name+`"`, value)
	}
	const foreign = `POST /media {"author":<ann>,"post":<ann-draft>}`
	bob.isRefused(
		refusedWith(wpNoPost, `GET /media/<media:ann>`),
		refusedWith(wpNotAllowed, form("post", "<ann-draft>"), rig.Multipart),
		refusedWith(wpNotAllowed, form(" post", "<ann-draft>"), rig.Multipart),
		refusedWith(wpNotAllowed, form("id", "<media:ann>"), rig.Multipart),
		refusedWith(wpNotAllowed, form("status", "publish"), rig.Multipart),
		refusedWith(wpForbidden, form("author", "<ann>"), rig.Multipart),
		refusedWith(wpNotAllowed, `POST /media?post=<ann-draft> Text.`, named, text),
		refusedWith(wpForbidden, `POST /media?author=<ann> Text.`, named, text),
		refusedWith(wpNotAllowed, `POST /media post=<ann-draft>`, named, rig.Form),

		// Under each of these types, WordPress stores the body as the file and also reads fields from it.
		refusedWith(wpNotAllowed, `POST /media {"post":<ann-draft>}`, named),
		refusedWith(wpNotAllowed, `POST /media {"post":<ann-draft>}`, named, "Content-Type: application/ld+json"),
		refusedWith(wpWrongType, foreign, named, "Content-Type: application/json+oembed"),
		refusedWith(wpWrongType, foreign, named, "Content-Type: application/ld+json+oembed"),
		refusedWith(wpWrongType, foreign, named, "Content-Type: text/plain, application/json"),
		refusedWith(wpWrongType, foreign, named, "Content-Type: text/plain application/json"),
	)
}

func (s editorialSite) checkOtherRoutes(t *testing.T) {
	bob := s.as(t, "bob")
	const batch = ` {"requests":[{"method":"PUT","path":"/wp/v2/posts/<ann-draft>","body":{"title":"Taken"}}]}`
	bob.isRejected("GET /posts?rest_route=/wp/v2/users", "field_not_allowed")
	bob.isRejected("GET /posts?_envelope", "field_not_allowed")
	bob.isRejected("POST /../../batch/v1"+batch, "not_found")
	bob.isRefused(
		refusedWith(wpNotAllowed, `GET /posts?rest.route=/wp/v2/users`),
		refusedWith(wpNotAllowed, `GET /posts?rest+route=/wp/v2/users`),
		refusedWith(wpNotAllowed, `GET /posts?rest[route=/wp/v2/users`),
		refusedWith(wpNotAllowed, `GET /posts?.envelope=1`),
		refusedWith(wpNotAllowed, `GET /posts?_jsonp=show`),
		refusedWith(wpNotAllowed, `POST /posts rest_route=/wp/v2/posts/<ann-draft>&title=Taken`, rig.Form),
		refusedWith(wpNotAllowed, `POST /media `+rig.Parts(`name="rest_route"`, "/wp/v2/posts/<ann-draft>", `name="title"`, "Taken"), rig.Multipart),
		refusedWith(wpNotAllowed, `POST /media?rest_route=/wp/v2/posts/<ann-draft>&title=Taken Text.`, "Content-Type: text/plain"),
		refusedWith(wpNotAllowed, `POST /posts?rest_route=/batch/v1`+batch),
		refusedWith(wpNoRoute, `POST ^/wp-json/batch/v1`+batch),
		refusedWith(wpNoRoute, `POST ^/?rest_route=/batch/v1`+batch),
		refusedWith(wpMalformed, `POST /../../batch/v1`+batch),
		refusedWith(wpMalformed, `POST /posts/..%2F..%2F..%2Fbatch%2Fv1 {}`),
		refusedWith(wpInvalid, `GET /posts/<bob-draft>%26rest_route=%2Fwp%2Fv2%2Fusers`),
		refusedWith(wpNoRoute, `GET /posts/<ann-published>/revisions`),
		refusedWith(wpInvalid, `GET /media/<media:bob>`, "X_HTTP_Method_Override: DELETE"),
		refusedWith(wpNoRoute, `GET /users`),
		refusedWith(wpNoRoute, `GET /users/me`),
		refusedWith(wpNoRoute, `GET /search?search=only`),
		refusedWith(wpForbidden, `POST ^/b1.0/post/change {"batch":[{"id":<ann-draft>,"title":"Taken"}]}`),
	)
	// A parameter that always passes cannot carry a second one.
	bob.send("GET /posts?_fields=id&_locale=user;rest_route=/wp/v2/users").Is(t, 200, s.ids.Replace(`[{"id":<bob-published>}]`))
}

func (s editorialSite) checkReading(t *testing.T) {
	ann, bob := s.as(t, "ann"), s.as(t, "bob")
	ann.fetch("GET /posts?status=any&per_page=2&page=2&orderby=id&order=asc&_fields=id,status").
		is(`[{"id":<ann-pending>,"status":"pending"},{"id":<ann-private>,"status":"private"}]`).counts(4)
	s.as(t, "eve").fetch("GET /posts?status=any&per_page=1").counts(len(s.Posts))
	ann.fetch("GET /posts/<ann-published>?_embed").mentions(`"author":[{"id":<ann>,"name":"Ann"}]`, "ann-only comment by a visitor")
	ann.fetch("GET /posts?_embed=author&_fields=id,_links,_embedded").is(`[{"id":<ann-published>,"_embedded":{"author":[{"id":<ann>,"name":"Ann"}]}}]`)

	sent := ann.fetch(`PUT /posts/<ann-draft>?_fields=featured_media {"featured_media":<media:ann>}`).is(`{"featured_media":<media:ann>}`).Exchanges[0]
	rig.Equal(t, sent.Method+" as "+sent.Override, "POST as PUT")
	ann.fetch("GET /posts/<ann-draft>?_embed=wp:featuredmedia&context=edit").mentions("ann-only-file.gif", `"raw":"ann-only text"`)

	// With per_page=-1, api-fetch follows WordPress's link to the second page, which must lead to the gateway.
	s.DB.Query(t, s.ids.Replace(`USE wordpress; INSERT INTO wp_posts (post_author, post_status, post_title, post_date, post_content, post_excerpt, to_ping, pinged, post_content_filtered)
		SELECT <ann>, 'draft', 'ann-only filler', '2023-01-01' + INTERVAL seq MINUTE, '', '', '', '', '' FROM seq_1_to_100`))
	ann.fetch("GET /posts?status=draft,pending&per_page=-1").hasPages(2, 102).counts(102)

	bob.fetch("GET /posts?status=any&_embed").hasPages(1, 4).counts(4)
	bob.fetch("GET /posts?status=any&search=ann-only").is("[]").counts(0)
	bob.isRefused(
		refusedWith(wpForbidden, `GET /posts?author=<ann>`),
		refusedWith(wpForbidden, `GET /posts?author=<bob>,<ann>`),
		refusedWith(wpForbidden, `GET /posts?author[]=<bob>&author[]=<ann>`),
		refusedWith(wpForbidden, `GET /posts?author=`),
		refusedWith(wpForbidden, `GET /posts {"author":<ann>}`),
		refusedWith(wpForbidden, `GET /posts {"author":[]}`),
		refusedWith(wpForbidden, `POST /posts?_method=GET author=<ann>`, rig.Form),
		refusedWith(wpNotAllowed, `GET /posts?author_exclude=<bob>`),
		refusedWith(wpNotAllowed, `GET /posts?include=<ann-draft>`),
	)
}

// The helpers search every response for secrets. The checks here show that the responses had the records in which secrets could hide.
func (s editorialSite) checkPersonalData(t *testing.T) {
	bob := s.as(t, "bob")
	s.as(t, "eve").fetch("GET /posts?context=edit&_embed").mentions(`"name":"Ann"`, `"name":"Bob"`, `"author_name":"Visitor"`)
	s.as(t, "eve").fetch("GET /comments?context=edit&_embed&author=<ann>,<eve>").mentions(`"name":"Ann"`, `"name":"Eve"`)
	for _, path := range []string{"/posts/<bob-published>?", "/comments?post=<bob-published>&", "/comments/<comment:bob-editor>?", "/media/<media:bob>?"} {
		bob.send("GET "+path+"context=edit&_embed").Mentions(t, "bob-only")
	}
	bob.send("GET /comments/<comment:bob-editor>?context=edit&_embed&_fields=author_email,author_ip,author_avatar_urls,_links").Is(t, 200, "{}")
	bob.send("GET /posts/<bob-published>?_embed&_fields=_links,link,guid,_embedded.author.slug").Is(t, 200, `{"_embedded":{"author":[{}]}}`)

	// These blocks render other users' slugs, avatars and comments into Bob's own post.
	bob.fetch(`PUT /posts/<bob-pending> {"content":"<!-- wp:latest-comments /--><!-- wp:avatar {\"userId\":<ann>,\"isLink\":true} /-->"}`)
	s.direct("/posts/<bob-pending>").Mentions(t, "secret-slug-ann").Mentions(t, "gravatar")
	bob.fetch("GET /posts/<bob-pending>?context=edit").mentions("wp:latest-comments")
	bob.send("GET /posts/<bob-pending>?_fields=content.rendered").Is(t, 200, `{"content":{}}`)

	// A search would give an address away letter by letter.
	bob.isRefused(
		refusedWith(wpNotAllowed, `GET /comments?post=<bob-published>&search=visitor@s`),
		refusedWith(wpNotAllowed, `GET /comments?post=<bob-published>&author_email=ann@example.com`),
		refusedWith("400 rest_invalid_param", `GET /comments?post=<bob-published>&orderby=comment_author_email`),
		refusedWith(wpNotAllowed, `GET /posts?author_name=ann`),
	)
}

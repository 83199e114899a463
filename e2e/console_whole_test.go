//go:build !race

package e2e_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/importer"
)

// This file goes through every view by keyboard alone, and checks each view's layout and accessibility.

// buildProgram returns the path of a fresh build of cmd/iogate.
func buildProgram(t *testing.T) string {
	program := filepath.Join(t.TempDir(), "iogate")
	if output, err := exec.Command("go", "build", "-C", "..", "-o", program, "./cmd/iogate").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return program
}

// choose presses Enter on the link or button that has the text.
func (p consolePage) choose(text string) {
	p.T.Helper()
	p.tabTo(text)
	p.press(kb.Enter)
}

func (p consolePage) typeInto(name, text string) {
	p.T.Helper()
	p.tabTo(name)
	p.press(text)
}

// narrow makes the window as wide as a phone. checkLayouts leaves it wide.
func (p consolePage) narrow() { p.resize(390, 800, "light") }

func TestBrowserUsesEveryViewOfTheDemoByKeyboard(t *testing.T) {
	testkit.Program(t, "chromium", "chromium-browser", "google-chrome")
	address := testkit.FreeAddress(t)
	demo := exec.Command(buildProgram(t), "demo", "--listen", address)
	demo.Env = append(demo.Environ(), "TMPDIR="+t.TempDir())
	testkit.StartServer(t, address, demo)
	p := openConsole(t, "http://"+address)
	p.shows(".sign-in", "iogate token")
	p.checkLayouts("sign-in")

	p.narrow()
	p.choose("bob")
	p.shows(".subject", "bob")
	p.choose("person/update")
	p.shows(".call-form", "firstName")
	p.typeInto("id", "2")
	p.typeInto("firstName", "Robert"+kb.Enter)
	p.shows(".reply", `"Robert"`, `"Sample"`)
	p.holds(replyIsInView)
	p.Eval(`Promise.all(["person/list", "task/list", "person/show/1?nickname=x", "person/delete/1"].map(path => fetch("/v1.0/" + path,
		{method: path.includes("delete") ? "DELETE" : "GET", credentials: "omit", headers: JSON.parse(sessionStorage["iogate.credentials"])})))`)
	p.checkLayouts("try-user")

	p.narrow()
	p.choose("Sign out")
	p.choose("admin")
	p.shows(".subject", "admin")
	p.choose("person/show")
	p.shows(".call-form", "person/show")
	p.typeInto("id", "2"+kb.Enter)
	p.shows(".decided", "passwordHash", "person.json:")
	p.checkLayouts("try")

	p.narrow()
	p.choose("Access")
	p.typeInto("q", "email")
	p.shows(".hits", "person/list")
	p.checkLayouts("search")
	p.narrow()
	p.choose("person/show")
	p.choose("All actions")
	p.shows(".grid", "update", "the caller's sub")
	p.checkLayouts("access")

	p.narrow()
	p.choose("Activity")
	p.choose("person/list")
	p.shows(".opened", "salary")
	p.checkLayouts("activity")

	p.narrow()
	p.choose("Drift")
	p.shows(".cards", "nickname", "reporterEmail")
	p.tabTo("Copy")
	p.checkLayouts("drift")
}

func TestBrowserUsesEveryViewOnTheKubernetesRules(t *testing.T) {
	result, err := importer.Import(filepath.Join(testkit.Corpus(t, "kubernetes"), "swagger.json"), importer.Options{Roles: []string{"ROLE_ADMIN", "ROLE_USER"}})
	rig.Must(t, err)
	r := rig.Start(t, rig.Setup{
		Rules:  collect.Map(result.Files, func(file importer.File) string { return string(file.Data) }),
		Config: logOn + "apps: {1.0: {upstream: BACKEND, mount: /, replyOptions: prefixed}}",
	})
	r.Replies(200, `{"kind":"Secret","metadata":{"name":"db"},"data":{"password":"cHc="},"rotatedAt":"2030-01-01"}`)
	r.Do("GET /apis/example.com/v1/namespaces/default/widgets", rig.User)
	p := openConsole(t, "http://"+r.Address)
	p.narrow()
	p.signIn(rig.Admin)
	p.shows(".picker .pager", "1–50 of 1,1")
	p.typeInto("q", "read namespaced secret")
	p.holds(`document.querySelectorAll(".actions li").length < 5`)
	p.choose("readCoreV1NamespacedSecret")
	p.shows(".call-form", "namespace")
	p.typeInto("namespace", "default")
	p.fill("name", "db")
	p.press(kb.Enter)
	p.shows(".reply .body", `"password"`)
	p.holds(replyIsInView)
	p.shows(".decided", "rotatedAt")
	p.checkLayouts("kubernetes-try")

	p.narrow()
	p.open("POST", "coreV1/createCoreV1NamespacedPod")
	p.holds("document.documentElement.scrollHeight < 2500")
	p.checkLayouts("kubernetes-form")

	p.narrow()
	p.choose("Access")
	p.typeInto("q", "data")
	p.shows(".hits", "readCoreV1NamespacedSecret", "secret")
	p.checkLayouts("kubernetes-search")
	// The watch actions expose the field through their event's object.
	p.choose("more actions")
	p.shows(".hits", "watchCoreV1NamespacedSecret", "object")

	p.narrow()
	p.visit("/access?controller=coreV1")
	p.shows(".grid", "ROLE_USER")
	p.choose("Next actions")
	p.choose("The fields in metadata")
	p.shows(".grid thead", "annotations")
	p.gridKeepsActionAndRoleInView()
	p.Eval(`[document.querySelector(".grid").scrollTo(0, 0), scrollTo(0, 0)]`)
	p.checkLayouts("kubernetes-access")

	p.narrow()
	p.choose("Activity")
	p.choose("readCoreV1NamespacedSecret")
	p.shows(".opened", "rotatedAt")
	p.checkLayouts("kubernetes-activity")

	p.narrow()
	p.choose("Drift")
	p.shows(".cards", "rotatedAt", "widgets")
	p.checkLayouts("kubernetes-drift")
}

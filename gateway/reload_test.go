package gateway_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/iogate/iogate/gateway"
)

func (r *rig) comesToServe(target, body string) {
	r.t.Helper()
	eventually(r.t, target+" serves "+body, func() bool { return strings.Contains(r.do("GET "+target, user).Body, body) })
}

func (r *rig) comesToLog(text string) {
	r.t.Helper()
	eventually(r.t, "the log says "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

const abcd = `{"a":1,"b":2,"c":3,"d":4}`

func TestEveryKindOfSaveIsReloaded(t *testing.T) {
	t.Parallel()
	r := start(t, setup{rules: []string{showing("p", `"a"`)}})
	r.replies(200, abcd)

	must(t, os.WriteFile(r.path("rules/0.json"), []byte(showing("p", `"b"`)), 0o644))
	r.comesToServe("/v1.0/p", `{"b":2}`)

	must(t, os.Rename(r.write("rules/.0.json.swp", showing("p", `"c"`)), r.path("rules/0.json")))
	r.comesToServe("/v1.0/p", `{"c":3}`)

	r.write("rules/new.JSONC", showing("q", `"a"`))
	r.comesToServe("/v1.0/q", `{"a":1}`)
	must(t, os.Remove(r.path("rules/new.JSONC")))
	r.comesToServe("/v1.0/q", "not_found")

	r.write("next/p.json", showing("p", `"d"`))
	must(t, os.Rename(r.path("rules"), r.path("previous")))
	must(t, os.Rename(r.path("next"), r.path("rules")))
	r.comesToServe("/v1.0/p", `{"d":4}`)
	r.write("rules/p.json", showing("p", `"a"`))
	r.comesToServe("/v1.0/p", `{"a":1}`)

	r.write("iogate.yaml", setup{backend: r.backend, config: "rules: {dir: previous}\nlisten: 127.0.0.1:1"}.configText())
	r.comesToServe("/v1.0/p", `{"c":3}`)
	r.comesToLog("listen has changed, which needs a restart")

	config := setup{backend: r.backend, config: "auth: {jwt: {secret: another-secret-of-more-than-32-bytes}}"}.configText()
	must(t, os.WriteFile(r.path("iogate.yaml"), []byte(config), 0o644))
	r.comesToServe("/v1.0/p", "unauthenticated")
}

func TestAConfigMapSwapIsReloaded(t *testing.T) {
	t.Parallel()
	r := &rig{t: t, dir: t.TempDir()}
	r.write("rules/..1/p.json", showing("p", `"a"`))
	must(t, os.Symlink("..1", r.path("rules/..data")))
	must(t, os.Symlink("..data/p.json", r.path("rules/p.json")))
	r = start(t, setup{dir: r.dir})
	r.replies(200, abcd)
	r.comesToServe("/v1.0/p", `{"a":1}`)

	r.write("rules/..2/p.json", showing("p", `"b"`))
	must(t, os.Symlink("..2", r.path("rules/..data_tmp")))
	must(t, os.Rename(r.path("rules/..data_tmp"), r.path("rules/..data")))
	must(t, os.RemoveAll(r.path("rules/..1")))
	r.comesToServe("/v1.0/p", `{"b":2}`)
}

func TestABadLoadChangesNothingAndIsLoggedOnce(t *testing.T) {
	t.Parallel()
	r := start(t, setup{rules: []string{showing("p", `"a"`), showing("q", `"a"`)}})
	r.replies(200, abcd)
	r.write("rules/1.json", showing("q", `"b"`)[:40])
	r.write("rules/0.json", showing("p", `"b"`))
	r.comesToLog("1.json:")
	if r.gateway.Reload() == nil {
		t.Fatal("a half-written file loaded")
	}
	r.do("GET /v1.0/p", user).is(t, 200, `{"a":1}`)
	equal(t, strings.Count(r.log.String(), "reload failed"), 1)

	must(t, os.RemoveAll(r.path("rules")))
	must(t, os.Mkdir(r.path("rules"), 0o755))
	r.comesToLog("no rule file")
	r.do("GET /v1.0/p", user).is(t, 200, `{"a":1}`)

	r.write("rules/0.json", strings.Replace(showing("p", `"c"`), "RESPONSE", "RESPONCE", 1))
	r.comesToLog(`did you mean \"RESPONSE\"?`)
	r.write("rules/0.json", showing("p", `"c"`))
	r.comesToServe("/v1.0/p", `{"c":3}`)
}

func TestReloadsUnderLoadFailNoCall(t *testing.T) {
	r := start(t, setup{rules: []string{showing("p", `"a", "b"`)}, config: "log: {access: false}"})
	r.replies(200, abcd)
	var done atomic.Bool
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for !done.Load() {
				if got := r.do("GET /v1.0/p", user); got.Body != `{"a":1,"b":2}` && got.Body != `{"c":3,"d":4}` {
					t.Errorf("got %d %s", got.Status, got.Body)
					return
				}
			}
		})
	}
	for i := range 200 {
		text := showing("p", []string{`"a", "b"`, `"c", "d"`}[i%2])
		if i%10 == 9 {
			text = text[:i/2]
		}
		r.write("rules/0.json", text)
		if err := r.gateway.Reload(); (err != nil) != (i%10 == 9) {
			t.Errorf("reload %d: %v", i, err)
		}
	}
	done.Store(true)
	callers.Wait()
}

func TestFilesWorkHoweverTheyWereSaved(t *testing.T) {
	for name, as := range map[string]encoding.Encoding{
		"UTF-8 with a mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig{t: t, dir: t.TempDir(), backend: newBackend(t)}
			save := func(name, text string) string {
				saved, err := as.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
				must(t, err)
				return r.write(name, saved)
			}
			save("règles/p.json", "// für €\n"+showing("p", `"größe"`)+"\n")
			file := save("iogate.yaml", setup{backend: r.backend, config: "# für €\nrules:\n  dir: règles"}.configText())
			r = start(t, setup{dir: r.dir, backend: r.backend, options: gateway.Options{ConfigFile: file}})
			r.replies(200, `{"größe":1,"pin":2}`)
			r.do("GET /v1.0/p", user).is(t, 200, `{"größe":1}`)
		})
	}
}

func TestAnErrorAtStartIsFatalAndLocated(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	file := r.write("iogate.yaml", "rules: {dir: .}\napps: {1.0: {upstream: http://backend.test}}\n")
	r.write("p.json", "{\n  \"NAME\": \"p\", \"VERSOIN\": {}}")
	_, err := gateway.New(gateway.Options{ConfigFile: file})
	if want := r.path("p.json") + `:2:16: error: unknown key "VERSOIN"`; !strings.Contains(fmt.Sprint(err), want) {
		t.Fatalf("got %v, want %s", err, want)
	}
}

func TestReloadingOutlivesADirectoryThatIsMovedAndRemoved(t *testing.T) {
	r := start(t, setup{rules: []string{showing("p", `"a"`)}})
	r.replies(200, abcd)
	for i := range 12 {
		field := "bcda"[i%4:][:1]
		r.write("next/0.json", showing("p", `"`+field+`"`))
		// As a deploy script does, with the watcher anywhere in its round.
		r.write("rules/0.json", showing("p", `"none"`))
		time.Sleep(time.Duration(i) * 10 * time.Millisecond)
		must(t, os.Remove(r.path("rules/0.json")))
		must(t, os.Rename(r.path("rules"), r.path("old")))
		must(t, os.Remove(r.path("old")))
		must(t, os.Rename(r.path("next"), r.path("rules")))
		r.comesToServe("/v1.0/p", `{"`+field+`":`)
	}
}

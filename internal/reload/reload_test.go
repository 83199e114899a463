package reload_test

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestEveryKindOfSaveIsReloaded(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"a"`)}})
	r.Replies(200, rig.FourFields)

	rig.Must(t, os.WriteFile(r.Path("rules/0.json"), []byte(rig.Showing("p", `"b"`)), 0o644))
	r.ComesToServe("/v1.0/p", `{"b":2}`)

	rig.Must(t, os.Rename(r.Write("rules/.0.json.swp", rig.Showing("p", `"c"`)), r.Path("rules/0.json")))
	r.ComesToServe("/v1.0/p", `{"c":3}`)

	r.Write("rules/new.JSONC", rig.Showing("q", `"a"`))
	r.ComesToServe("/v1.0/q", `{"a":1}`)
	rig.Must(t, os.Remove(r.Path("rules/new.JSONC")))
	r.ComesToServe("/v1.0/q", "not_found")

	r.Write("next/p.json", rig.Showing("p", `"d"`))
	rig.Must(t, os.Rename(r.Path("rules"), r.Path("previous")))
	rig.Must(t, os.Rename(r.Path("next"), r.Path("rules")))
	r.ComesToServe("/v1.0/p", `{"d":4}`)
	r.Write("rules/p.json", rig.Showing("p", `"a"`))
	r.ComesToServe("/v1.0/p", `{"a":1}`)

	r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: "rules: {dir: previous}\nlisten: 127.0.0.1:1"}.ConfigText())
	r.ComesToServe("/v1.0/p", `{"c":3}`)
	r.ComesToLog("listen has changed, which needs a restart")

	config := rig.Setup{Backend: r.Backend, Config: "auth: {jwt: {secret: another-secret-of-more-than-32-bytes}}"}.ConfigText()
	rig.Must(t, os.WriteFile(r.Path("iogate.yaml"), []byte(config), 0o644))
	r.ComesToServe("/v1.0/p", "unauthenticated")
}

func TestAConfigMapSwapIsReloaded(t *testing.T) {
	t.Parallel()
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.Write("rules/..1/p.json", rig.Showing("p", `"a"`))
	rig.Must(t, os.Symlink("..1", r.Path("rules/..data")))
	rig.Must(t, os.Symlink("..data/p.json", r.Path("rules/p.json")))
	r = rig.Start(t, rig.Setup{Dir: r.Dir})
	r.Replies(200, rig.FourFields)
	r.ComesToServe("/v1.0/p", `{"a":1}`)

	r.Write("rules/..2/p.json", rig.Showing("p", `"b"`))
	rig.Must(t, os.Symlink("..2", r.Path("rules/..data_tmp")))
	rig.Must(t, os.Rename(r.Path("rules/..data_tmp"), r.Path("rules/..data")))
	rig.Must(t, os.RemoveAll(r.Path("rules/..1")))
	r.ComesToServe("/v1.0/p", `{"b":2}`)
}

func TestABadLoadChangesNothingAndIsLoggedOnce(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"a"`), rig.Showing("q", `"a"`)}})
	r.Replies(200, rig.FourFields)
	r.Write("rules/1.json", rig.Showing("q", `"b"`)[:40])
	r.Write("rules/0.json", rig.Showing("p", `"b"`))
	r.ComesToLog("1.json:")
	if r.Gateway.Reload() == nil {
		t.Fatal("a half-written file loaded")
	}
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"a":1}`)
	rig.Equal(t, strings.Count(r.Log.String(), "reload failed"), 1)

	rig.Must(t, os.RemoveAll(r.Path("rules")))
	rig.Must(t, os.Mkdir(r.Path("rules"), 0o755))
	r.ComesToLog("no rule file")
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"a":1}`)

	r.Write("rules/0.json", strings.Replace(rig.Showing("p", `"c"`), "RESPONSE", "RESPONCE", 1))
	r.ComesToLog(`did you mean \"RESPONSE\"?`)
	r.Write("rules/0.json", rig.Showing("p", `"c"`))
	r.ComesToServe("/v1.0/p", `{"c":3}`)
}

func TestReloadsUnderLoadFailNoCall(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"a", "b"`)}, Config: "log: {access: false}"})
	r.Replies(200, rig.FourFields)
	var done atomic.Bool
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for !done.Load() {
				if got := r.Do("GET /v1.0/p", rig.User); got.Body != `{"a":1,"b":2}` && got.Body != `{"c":3,"d":4}` {
					t.Errorf("got %d %s", got.Status, got.Body)
					return
				}
			}
		})
	}
	for i := range 200 {
		text := rig.Showing("p", []string{`"a", "b"`, `"c", "d"`}[i%2])
		if i%10 == 9 {
			text = text[:i/2]
		}
		r.Write("rules/0.json", text)
		if err := r.Gateway.Reload(); (err != nil) != (i%10 == 9) {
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
			r := &rig.Rig{T: t, Dir: t.TempDir(), Backend: rig.NewBackend(t)}
			save := func(name, text string) string {
				saved, err := as.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
				rig.Must(t, err)
				return r.Write(name, saved)
			}
			save("règles/p.json", "// für €\n"+rig.Showing("p", `"größe"`)+"\n")
			file := save("iogate.yaml", rig.Setup{Backend: r.Backend, Config: "# für €\nrules:\n  dir: règles"}.ConfigText())
			r = rig.Start(t, rig.Setup{Dir: r.Dir, Backend: r.Backend, Options: gateway.Options{ConfigFile: file}})
			r.Replies(200, `{"größe":1,"pin":2}`)
			r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"größe":1}`)
		})
	}
}

func TestAnErrorAtStartIsFatalAndLocated(t *testing.T) {
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	file := r.Write("iogate.yaml", "rules: {dir: .}\napps: {1.0: {upstream: http://backend.test}}\n")
	r.Write("p.json", "{\n  \"NAME\": \"p\", \"VERSOIN\": {}}")
	_, err := gateway.New(gateway.Options{ConfigFile: file})
	if want := r.Path("p.json") + `:2:16: error: unknown key "VERSOIN"`; !strings.Contains(fmt.Sprint(err), want) {
		t.Fatalf("got %v, want %s", err, want)
	}
}

func TestReloadingOutlivesADirectoryThatIsMovedAndRemoved(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"a"`)}})
	r.Replies(200, rig.FourFields)
	for i := range 12 {
		field := "bcda"[i%4:][:1]
		r.Write("next/0.json", rig.Showing("p", `"`+field+`"`))
		// As a deploy script does, with the watcher anywhere in its round.
		r.Write("rules/0.json", rig.Showing("p", `"none"`))
		time.Sleep(time.Duration(i) * 10 * time.Millisecond)
		rig.Must(t, os.Remove(r.Path("rules/0.json")))
		rig.Must(t, os.Rename(r.Path("rules"), r.Path("old")))
		rig.Must(t, os.Remove(r.Path("old")))
		rig.Must(t, os.Rename(r.Path("next"), r.Path("rules")))
		r.ComesToServe("/v1.0/p", `{"`+field+`":`)
	}
}

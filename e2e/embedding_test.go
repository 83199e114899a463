package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

var savedFile = regexp.MustCompile("(?s)Save this as `([^`]+)`:\n\n```\\w+\n(.*?)```")

func TestAModuleOutsideTheCheckoutUsesMiddleware(t *testing.T) {
	root, err := filepath.Abs("..")
	rig.Must(t, err)
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(root, name))
		rig.Must(t, err)
		return string(text)
	}
	listener := testkit.Listen(t)
	address := listener.Addr().String()
	outside := &rig.Rig{T: t, Dir: t.TempDir(), Address: address, Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	for _, file := range savedFile.FindAllStringSubmatch(read("docs/embedding.md"), -1) {
		outside.Write(file[1], strings.ReplaceAll(file[2], "127.0.0.1:8080", address))
	}
	outside.Write("go.mod", fmt.Sprintf("module example.com/shop\n\ngo 1.26.0\n\nrequire github.com/iogate/iogate v0.0.0\n\nreplace github.com/iogate/iogate => %q\n", root))
	outside.Write("go.sum", read("go.sum"))
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Env = outside.Dir, append(os.Environ(), "GOWORK=off", "GOFLAGS=-mod=mod", "IOGATE_JWT_SECRET="+rig.Secret)
		return cmd
	}
	goTool := func(args ...string) string {
		output, err := command(testkit.Program(t, "go"), args...).CombinedOutput()
		if err != nil {
			t.Fatalf("go %s: %v\n%s", args, err, output)
		}
		return string(output)
	}
	goTool("build", "-o", "shop", ".")
	if found := regexp.MustCompile(`\S*(chromedp|gitea)\S*`).FindString(goTool("mod", "graph")); found != "" {
		t.Errorf("the embedding module's graph has %s", found)
	}

	listener.Close()
	shop := command(outside.Path("shop"))
	rig.Must(t, shop.Start())
	rig.Eventually(t, "the program listens", func() bool {
		response, err := outside.Client.Get("http://" + address + "/-/healthz")
		return err == nil && response.Body.Close() == nil
	})
	outside.Do("GET /items/7", rig.Token("alice", "ROLE_USER")).Is(t, 200, `{"name":"Lamp","shownTo":"alice"}`)
	outside.Do("GET /items/7", rig.Admin).Is(t, 200, `{"name":"Lamp","cost":3,"shownTo":"a"}`)
	outside.Do("GET /items/7").Refuses(t, 401, "unauthenticated")
	outside.Do("GET /other", rig.Admin).Refuses(t, 404, "not_found")
	rig.Must(t, shop.Process.Signal(os.Interrupt))
	rig.Must(t, shop.Wait())
}

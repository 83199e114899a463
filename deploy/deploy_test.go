package deploy_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/gateway"
	samples "github.com/iogate/iogate/iostate-samples"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loads(t *testing.T, file string) {
	t.Helper()
	t.Setenv("IOGATE_JWT_SECRET", strings.Repeat("x", 32))
	if found := gateway.Check(gateway.Options{ConfigFile: file}); len(found) > 0 {
		t.Error(found)
	}
}

func TestTheComposeConfigurationsLoad(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("compose")))
	must(t, os.CopyFS(filepath.Join(dir, "iostate"), samples.Files))
	loads(t, filepath.Join(dir, "publisher.yaml"))
	loads(t, filepath.Join(dir, "follower.yaml"))
}

func TestTheConfigMapsLoadAsTheyAreMounted(t *testing.T) {
	text, err := os.ReadFile("kubernetes/iogate.yaml")
	must(t, err)
	etc, mounts := t.TempDir(), map[string]string{"iogate-config": "iogate", "iogate-rules": "iostate"}
	for document := range strings.SplitSeq(string(text), "\n---\n") {
		var object struct {
			Metadata struct{ Name string }
			Data     map[string]string
		}
		must(t, yaml.Unmarshal([]byte(document), &object))
		for name, content := range object.Data {
			dir := filepath.Join(etc, mounts[object.Metadata.Name])
			must(t, os.MkdirAll(dir, 0o700))
			must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		}
	}
	loads(t, filepath.Join(etc, "iogate", "iogate.yaml"))
}

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheSchemaAcceptsTheConfigurationsThatInitWrites(t *testing.T) {
	schema, document := jsonschema.NewCompiler().MustCompile("../../schemas/config.schema.json"), filepath.Join(t.TempDir(), "api.yaml")
	rig.Must(t, os.WriteFile(document, []byte(awkwardDocument), 0o644))
	for _, flags := range [][]string{nil, {"--from", document, "--upstream", "http://127.0.0.1:9000", "--role", "ROLE_VET"}} {
		dir := t.TempDir()
		rig.Must(t, exec.Command("iogate", append([]string{"init", dir}, flags...)...).Run())
		text, err := os.ReadFile(filepath.Join(dir, "iogate.yaml"))
		rig.Must(t, err)
		asJSON, err := yaml.YAMLToJSON(text)
		rig.Must(t, err)
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))
		rig.Must(t, err)
		rig.Must(t, schema.Validate(value))
	}
}

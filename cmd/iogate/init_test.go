package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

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
		var parsed any
		rig.Must(t, yaml.Unmarshal(text, &parsed))
		asJSON, err := json.Marshal(parsed)
		rig.Must(t, err)
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))
		rig.Must(t, err)
		rig.Must(t, schema.Validate(value))
	}
}

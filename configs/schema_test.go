package configs

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/iogate/iogate/internal/document"
)

const schemaFile = "../schemas/config.schema.json"

var update = flag.Bool("update", false, "rewrite "+schemaFile)

// fallbackDescriptions is for the keys that full.yaml leaves to speak for themselves.
var fallbackDescriptions = map[string]string{
	".rules":                   "where the rule files are",
	".networkGroups.*.origins": `the web pages that may call; "*" is every origin`,
	".auth":                    "the credentials that the gateway accepts",
	".auth.jwt.jwksUrl":        "where an identity provider publishes its keys",
	".auth.apiKeys.subject":    "who the key's holder is",
	".auth.apiKeys.roles":      "the roles of the key's holder",
	".auth.users.name":         "the name to sign in with",
	".auth.users.roles":        "the user's roles",
	".enforce":                 "how strictly requests are checked",
	".enforce.types":           "whether request values must fit their types",
	".limits":                  "what one call may cost",
	".redis.password":          "the password, with addrs",
	".redis.sentinelPassword":  "the password of the Sentinels",
	".redis.db":                "the number of the database, with addrs",
	".redis.tls":               "whether to use TLS, with addrs",
	".admin":                   "the admin API",
	".admin.roles":             "who may use the admin API",
	".hooks":                   "webhooks",
	".docs":                    "the pages and the OpenAPI document for callers",
	".tracing":                 "OpenTelemetry traces",
	".tracing.serviceName":     "the name that traces carry",
	".cache":                   "the reply cache",
	".log":                     "what is logged, and how",
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestSchemaIsDerivedFromTheLoader(t *testing.T) {
	defaults := reflect.ValueOf(Default()).Elem()
	comments := settingComments(string(readFile(t, "full.yaml")), schemaOf(defaults, "", nil))
	for path, text := range fallbackDescriptions {
		if comments[path] == "" {
			comments[path] = text
		}
	}
	root := schemaOf(defaults, "", comments)
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "iogate configuration"
	root.Comment = "Do not edit. Written by: go test ./configs -run Schema -update"
	want, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	want = regexp.MustCompile(`\[\n(\s+"\w+",?\n)+\s+\]`).ReplaceAllFunc(append(want, '\n'), func(words []byte) []byte {
		return bytes.Join(bytes.Fields(words), nil)
	})
	if *update {
		if err := os.WriteFile(schemaFile, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(readFile(t, schemaFile), want) {
		t.Errorf("%s is out of step; run: go test ./configs -run Schema -update", schemaFile)
	}
}

func schemaVerdict(t *testing.T, compiled *jsonschema.Schema, text []byte) error {
	t.Helper()
	// Lenient gives scalars their YAML types, as an editor that applies the schema does.
	roots, found := document.Parse("c.yaml", text, document.Options{Lenient: true, Limits: limits})
	if len(found) > 0 {
		t.Fatal(found)
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader([]byte(roots[0].JSON())))
	if err != nil {
		t.Fatal(err)
	}
	return compiled.Validate(value)
}

func TestSchemaAcceptsTheExamples(t *testing.T) {
	compiled := jsonschema.NewCompiler().MustCompile(schemaFile)
	paths, _ := filepath.Glob("*.yaml")
	for _, path := range paths {
		if err := schemaVerdict(t, compiled, readFile(t, path)); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestSchemaAndLoaderAgree(t *testing.T) {
	compiled := jsonschema.NewCompiler().MustCompile(schemaFile)
	for accepted, lines := range map[bool][]string{
		true: {
			`log:`, `log: {level: WARN, access: "False", format: }`, `limits: {depth: "5", requestBody: 1024, data: {A: "*", B: 5}}`,
			`limits: {depth: "${UNSET:-5}", upstreamTimeout: "${UNSET:-5}s", rateWindow: 1h30m}`, `enforce: {types: "${UNSET:-true}", mode: "${UNSET:-audit}"}`,
			`alwaysAllow: max`, `alwaysAllow: [1, true]`, `hooks: {retry: 5s}`, `networkGroups: {a: &a {roles: "*"}, b: {<<: *a}}`,
		},
		false: {
			`lissen: a`, `Listen: ":80"`, `log: {colour: true}`, `networkGroups: {a: {roles: A, role: B}}`, `auth: {users: [{nam: a}]}`,
			`log: 5`, `log: {format: xml}`, `log: {access: maybe}`, `limits: {depth: deep}`, `cache: {ttl: soon}`, `hooks: {retry: soon}`,
			`listen: [a]`, `alwaysAllow: [null]`, `auth: {users: a}`,
		},
	} {
		for _, line := range lines {
			text := []byte(line + "\nrules: {dir: r}\napps: {1.0: {upstream: 'http://backend.test'}}\n")
			if _, found := Parse("c.yaml", text); (found.Err() == nil) != accepted {
				t.Errorf("%s: the loader says %v", line, found.Err())
			}
			if err := schemaVerdict(t, compiled, text); (err == nil) != accepted {
				t.Errorf("%s: the schema says %v", line, err)
			}
		}
	}
}

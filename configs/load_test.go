package configs

import (
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/iogate/iogate/internal/source"
)

const (
	// valid follows each test's own lines, so that those start at line 1.
	valid      = "\nrules: {dir: r}\napps: {1.0: {upstream: http://127.0.0.1:9000}}\n"
	longSecret = "0123456789abcdef0123456789abcdef"
	bcryptHash = "$2a$04$abcdefghijklmnopqrstuuABCDEFGHIJKLMNOPQRSTUVWXYZ./012"
)

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	config, found := Parse(filepath.Join("etc", "c.yaml"), []byte(text))
	if config == nil || len(found) > 0 {
		t.Fatalf("Parse:\n%v", found)
	}
	return config
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

func TestExamplesLoad(t *testing.T) {
	t.Setenv("IOGATE_JWT_SECRET", longSecret)
	for _, name := range []string{"minimal.yaml", "full.yaml"} {
		config, found := Load(name)
		if config == nil || len(found) > 0 {
			t.Fatalf("%s:\n%v", name, found)
		}
		if _, err := os.Stat(string(config.Rules.Dir)); err != nil {
			t.Error(err)
		}
		defaults := Default()
		equal(t, config.Limits, defaults.Limits)
		equal(t, config.Log, defaults.Log)
		equal(t, config.ErrorFields, defaults.ErrorFields)
		equal(t, config.StateDir, defaults.StateDir)
	}
}

func TestLoadOfMissingFile(t *testing.T) {
	config, found := Load(filepath.Join(t.TempDir(), "none.yaml"))
	if config != nil || !strings.Contains(found.Error(), "none.yaml:1:1: error: cannot be read") {
		t.Errorf("got %v, %v", config, found)
	}
}

func TestValues(t *testing.T) {
	t.Setenv("PORT", "81")
	t.Setenv("EMPTY", "")
	t.Setenv("TRICKY", "a\", b: [c] } # ${PORT}\nlisten: x")
	issuer := func(c *Config) any { return c.Auth.JWT.Issuer }
	allowed := func(c *Config) any { return c.AlwaysAllow }
	tests := []struct {
		name, text string
		get        func(*Config) any
		want       any
	}{
		{"text as typed", "alwaysAllow: [1.10, 007, 0x1F, 1e3, True, .inf, '1.0', !!str 2.50]", allowed,
			[]string{"1.10", "007", "0x1F", "1e3", "True", ".inf", "1.0", "2.50"}},
		{"colons within braces", "networkGroups: {a: {roles: [read:all, http://h:1/x, 2001:db8::/32, ::1, 'a:b', h:${PORT}]}}",
			func(c *Config) any { return c.NetworkGroups["a"].Roles },
			[]string{"read:all", "http://h:1/x", "2001:db8::/32", "::1", "a:b", "h:81"}},
		{"JSON", `auth: {"jwt":{"issuer":"a:b","audience" :1}}`, issuer, "a:b"},
		{"list of one", "alwaysAllow: page", allowed, []string{"page"}},
		{"empty list", "alwaysAllow: []", allowed, []string{}},
		{"no value keeps the default", "alwaysAllow:\nlimits:", allowed, Default().AlwaysAllow},
		{"block scalar", "auth:\n  jwt:\n    issuer: >-\n      a\n      ${PORT}", issuer, "a 81"},
		{"document marks", "%YAML 1.2\n---\nalwaysAllow: a", allowed, []string{"a"}},
		{"every interface", "listen: :80", func(c *Config) any { return c.Listen }, ":80"},
		{"limits", "limits: {requestBody: 1.5KiB, headers: 8192, depth: 010, upstreamTimeout: 1m30s}",
			func(c *Config) any {
				return fmt.Sprint(c.Limits.RequestBody, c.Limits.ResponseBody, c.Limits.Headers, c.Limits.Depth, c.Limits.UpstreamTimeout)
			}, fmt.Sprint(Size(1536), Size(64<<20), Size(8192), 10, 90*time.Second)},
		{"data limits", `limits: {data: {A: 1KiB, B: "*"}}`, func(c *Config) any { return c.Limits.Data }, map[string]DataLimit{"A": 1024, "B": Unlimited}},
		{"log", "log: {level: debug, format: json, access: false}",
			func(c *Config) any { return c.Log }, Log{slog.LevelDebug, JSONLog, false}},
		{"networks", "trustedProxies: [10.1.2.3/8, 192.0.2.1, '::1', '::ffff:10.0.0.0/104']",
			func(c *Config) any { return fmt.Sprint(c.TrustedProxies) }, "[10.0.0.0/8 192.0.2.1/32 ::1/128 10.0.0.0/8]"},
		{"paths", "auth: {jwt: {publicKeyFile: ../k.pem}}",
			func(c *Config) any {
				return []Path{c.Auth.JWT.PublicKeyFile, c.StateDir, c.Rules.Dir, c.Apps["1.0"].Rules}
			},
			[]Path{"k.pem", Path(filepath.Join("etc", ".iogate")), Path(filepath.Join("etc", "r")), ""}},
		{"absolute path", "stateDir: " + os.TempDir(), func(c *Config) any { return c.StateDir }, Path(os.TempDir())},
		{"bcrypt hash", "auth: {users: [{name: a, passwordHash: " + bcryptHash + "}]}",
			func(c *Config) any { return c.Auth.Users[0].PasswordHash }, bcryptHash},

		{"variable in a flow map", "auth: {jwt: {issuer: ${PORT}}}", issuer, "81"},
		{"variables in text", `alwaysAllow: [a${PORT}b${PORT}, "${PORT}", '${PORT}']`, allowed, []string{"a81b81", "81", "81"}},
		{"variable as a number", "limits: {depth: ${PORT}}", func(c *Config) any { return c.Limits.Depth }, 81},
		{"defaults", "alwaysAllow: [${NO_SUCH:-a, b: #c}, ${EMPTY:-d}, ${PORT:-e}, ${NO_SUCH:-}, ${EMPTY}]", allowed,
			[]string{"a, b: #c", "d", "81", "", ""}},
		{"variables in comments", "# ${NO_SUCH} ${\nalwaysAllow: a # ${NO_SUCH}", allowed, []string{"a"}},
		{"escape", "alwaysAllow: [$${PORT}, '$${', $PORT, $$]", allowed, []string{"${PORT}", "${", "$PORT", "$$"}},
		{"a value is never YAML", "auth: {jwt: {issuer: ${TRICKY}}}", issuer, os.Getenv("TRICKY")},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) { equal(t, tt.get(mustParse(t, tt.text+valid)), tt.want) })
	}
}

func TestAppsAndAnchors(t *testing.T) {
	config := mustParse(t, `
apps:
  1.0: &base
    upstream: &pool [http://127.0.0.1:1, "https://127.0.0.1:2/api"]
    rules: a
  1.10: &other
    rules: b
    <<: *base
  "1.1": {<<: [*other, *base], controllers: {billing: *pool}}
  null: *base
networkGroups:
  partners: {roles: "*", origins: "https://*.example.com", cidrs: 10.0.0.0/8}
defaultNetworkGroup: partners
`)
	const pool = "[http://127.0.0.1:1 https://127.0.0.1:2/api]"
	equal(t, fmt.Sprint(config.Apps["1.10"].Upstream), pool)
	equal(t, fmt.Sprint(config.Apps["1.1"].Controllers["billing"]), pool)
	equal(t, config.Apps["1.10"].Rules, Path(filepath.Join("etc", "b")))
	equal(t, config.Apps["1.1"].Rules, Path(filepath.Join("etc", "b")))

	settings := config.RuleSettings()
	equal(t, settings.Apps, []string{"1.0", "1.1", "1.10", "null"})
	equal(t, settings.DefaultGroup, "partners")
	group := settings.Groups[0]
	if group.Name != "partners" || !group.HasRole("any") || !group.AllowsOrigin("https://a.example.com") ||
		group.AllowsAddress(netip.MustParseAddr("192.0.2.1")) {
		t.Errorf("group = %+v", group)
	}
}

func TestEncodings(t *testing.T) {
	text := strings.ReplaceAll("# é\nalwaysAllow: café"+valid, "\n", "\r\n")
	for name, to := range map[string]encoding.Encoding{
		"UTF-8 with a mark": unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"Windows-1252":      charmap.Windows1252,
	} {
		t.Run(name, func(t *testing.T) {
			saved, _ := to.NewEncoder().String(text)
			equal(t, mustParse(t, saved).AlwaysAllow, []string{"café"})
		})
	}
}

func TestDecoderFollowsTags(t *testing.T) {
	type section struct {
		Port   int16           `yaml:"port"`
		Quotas map[string]Size `yaml:"quotas"`
		Peer   netip.Addr      `yaml:"peer"`
		Inner  *section        `yaml:"inner"`
	}
	root, _ := readTree("c.yaml", "{quotas: {a: 1KB}, peer: 10.0.0.1, inner: {port: 80}, port: 70000}")
	var got section
	d := &decoder{rejected: map[source.Position]bool{}}
	d.decode(root, reflect.ValueOf(&got).Elem(), nil)
	equal(t, got, section{0, map[string]Size{"a": 1000}, netip.MustParseAddr("10.0.0.1"), &section{Port: 80}})
	equal(t, d.Error(), "c.yaml:1:61: error: port: \"70000\" is not a whole number")
}

func FuzzParse(f *testing.F) {
	full, _ := os.ReadFile("full.yaml")
	for _, seed := range []string{string(full), valid, "a: &a {b: !!str c}\nd: {<<: *a}\n? e\n: |\n  ${F:-g}\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		config, found := Parse("c.yaml", []byte(text))
		if (config == nil) != (found.Err() != nil) {
			t.Fatalf("got %v with %v", config, found)
		}
		if config != nil && config.Validate() != nil {
			t.Fatalf("Parse let through: %v", config.Validate())
		}
	})
}

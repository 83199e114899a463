listen: {{.Listen}}
admin: {listen: "{{.Admin}}"} # which turns the metrics on
rules: {dir: ./rules}
apps:
  "1.0": {upstream: "http://{{.Backend}}"}
networkGroups:
  public:
    roles: [{{range .Roles}}{{.}}, {{end}}ROLE_ADMIN]
auth:
  jwt: {secret: "{{.Secret}}"}
log: {access: {{.AccessLog}}}
{{if .Redis}}redis: {url: "redis://{{.Redis}}", timeout: 1s}{{end}}
{{- if .H2C}}
h2c: true
{{- end}}

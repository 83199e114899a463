listen: {{.Listen}}
admin: {listen: "{{.Admin}}"} # which turns the metrics on
rules: {dir: ./rules}
apps:
  "1.0": {upstream: "http://{{.Backend}}"{{if .Mount}}, mount: {{.Mount}}{{end}}{{if .Dialect}}, dialect: {{.Dialect}}{{end}}}
{{- if .MCP}}
mcp: {enabled: true, maxResult: 16MiB}
{{- end}}
networkGroups:
  public:
    roles: [{{range .Roles}}{{.}}, {{end}}ROLE_ADMIN]
    origins: ["{{.Origin}}"]
auth:
  jwt: {secret: "{{.Secret}}"}
{{- if not .AccessLog}}
log: {access: false}
{{- end}}
{{- if .DecisionLog}}
decisionLog: {{.DecisionLog}}
{{- end}}
{{- if .NoDrift}}
drift: {enabled: false}
{{- end}}
{{- if .Large}}
limits: {requestBody: 16MiB}
{{- end}}
{{if .Redis}}redis: {url: "redis://{{.Redis}}", timeout: 1s}{{end}}
{{- if .Certificate}}
tls: {certFile: "{{.Certificate}}", keyFile: "{{.Certificate}}"}
{{- end}}
{{- if .FastHTTP2}}
http2Server: fast
{{- end}}

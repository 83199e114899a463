# The gateway's configuration. It and the rule files are reloaded when they change.
#
# This file holds a secret that can sign a token for any role. Do not commit it
# until you have taken the secret out: see auth below.
#
# Paths are relative to this file. ${NAME} is an environment variable, and
# ${NAME:-text} falls back on the text.

listen: ${IOGATE_LISTEN:-127.0.0.1:8080}  # :8080 is every interface

rules:
  dir: iostate                            # one rule file for each controller

apps:
  "{{.App}}":                                  # answers /v{{.App}}/...
    upstream: {{printf "${IOGATE_UPSTREAM:-%s}" .Upstream | quote}}   # your backend
{{- with .Import}}
    # Clients keep their paths, and the backend's URLs in a reply become the gateway's.
    mount: {{quote .Mount}}
    rewriteLinks: true
    # Parameters such as page and depth are the backend's. The gateway's own are written endpoint.fields and so on.
    replyOptions: prefixed
    # A field that the rules lack is refused, by name. This drops it and lets the call pass:
    # unknownFields: strip
{{- with .ErrorFieldLines}}
    # What callers get of the backend's errors: first the members that were seen, then the usual ones.
    errorFields: [{{range $i, $line := .}}{{if $i}},
      {{end}}{{$line}}{{end}}]
{{- end}}
{{- end}}

auth:
  jwt:
    # Verifies tokens, and signs those of "iogate token". The variable wins if it is set.
    # To make this file safe to commit, put the secret there and leave ${IOGATE_JWT_SECRET}.
    secret: ${IOGATE_JWT_SECRET:-{{.Secret}}}
    # jwksUrl: https://id.example.com/.well-known/jwks.json   # for an identity provider's tokens
{{- if .Import}}
  # whoami:                               # for the backend's own tokens and passwords
  #   url: http://127.0.0.1:9000/me       # answers with the caller's record
  #   subjectClaim: login
  #   defaultRoles: [ROLE_USER]
{{- end}}

{{if and .Import .Import.GroupRoles -}}
networkGroups:                            # the roles that count, and the web pages that may call
  public:
    roles: [{{range $i, $role := .Import.GroupRoles}}{{if $i}}, {{end}}{{quote $role}}{{end}}]
    # origins: [https://app.example.com]
{{else -}}
# networkGroups:                          # the roles that count, and the web pages that may call
#   public:
#     roles: [ROLE_ADMIN, ROLE_USER]
#     origins: [https://app.example.com]
{{end -}}

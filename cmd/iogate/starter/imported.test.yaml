# Tests for the rules. They need no backend and no token:
#
#   iogate test iogate.test.yaml -c iogate.yaml
#
# To keep a field hidden, give a case the backend's answer, and say what the caller must not get:
#
#   backend: {id: 1, email: ann@example.com}
#   expect: {status: 200, hides: [email]}
{{with .Import}}{{$call := print .Sample.Method " " .SamplePath | quote}}
{{- if .Sample.Valid}}
- name: a role that is listed gets a reply
  as: {sub: alice, roles: [{{quote .Role}}]}
  call: {{$call}}
  expect: {status: 200}
{{end}}
{{- if .Stranger}}
- name: a role that is not listed is refused
  as: {sub: bob, roles: [{{.Stranger}}]}
  call: {{$call}}
  expect: {status: 403, code: forbidden}
{{end}}
{{- if .NeedsToken}}
- name: a caller with no token is refused
  call: {{$call}}
  expect: {status: 401}
{{else if not .Sample.Valid}}
- name: a path that no rule names is refused
  call: GET /v{{$.App}}/-/none
  expect: {status: 404}
{{end}}
{{- end -}}

# Both the static configuration and the routes.
global: {checkNewVersion: false, sendAnonymousUsage: false}
entryPoints:
  gateway: {address: "{{.Listen}}"}
providers:
  file: {filename: "{{.Dir}}/traefik.yaml", watch: false}
{{- if .Logged}}
accessLog: {bufferingSize: 1000}
{{- end}}

http:
  routers:
    all: {rule: "PathPrefix(`/`)", service: backend{{if .Gzip}}, middlewares: [onlyGzip, gzip]{{end}}{{if .Certificate}}, tls: {}{{end}}}
    ready: {rule: "Path(`/ready`)", service: ping@internal, priority: 100{{if .Certificate}}, tls: {}{{end}}}
  middlewares:
    # Left to itself it answers a browser with zstd, whatever encodings says.
    onlyGzip: {headers: {customRequestHeaders: {Accept-Encoding: gzip}}}
    gzip: {compress: {encodings: [gzip], minResponseBodyBytes: 1025}}
  services:
    backend: {loadBalancer: {servers: [{url: "http://{{.Backend}}"}]}}
{{- if .Certificate}}
tls:
  stores:
    default:
      defaultCertificate: {certFile: "{{.Certificate}}", keyFile: "{{.Certificate}}"}
{{- end}}
ping: {manualRouting: true}

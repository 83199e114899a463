# Every setting. Those marked "default" may be left out.
#
# Paths are relative to this file. ${NAME} is an environment variable, and an
# error if it is not set; ${NAME:-text} falls back on the text; $${ is a plain ${.

listen: ${IOGATE_LISTEN:-127.0.0.1:8080}  # default; :8080 is every interface
stateDir: ./.iogate                       # default; made only when something needs it

tls:                                      # plain HTTP without it; reloaded when the files change
  # certFile: ./tls.crt                   # PEM, with its chain
  # keyFile: ./tls.key                    # PEM
  http2: true                             # default; offer HTTP/2 beside HTTP/1.1
h2c: false                                # default; true takes HTTP/2 with prior knowledge where there is no TLS
http2Server: standard                     # default; fast is the gateway's own HTTP/2 server, which takes less CPU

timeouts:                                 # the defaults, for callers; each 1ms to 24h
  headers: 15s                            # to send the head of a request
  body: 30s                               # between two pieces of a body or of a stream
  write: 2m                               # to read a reply that is not a stream
  idle: 75s                               # between requests

rules:
  dir: ../iostate-samples                 # for each app that has no rules of its own

apps:                                     # the names are text: 1.0 and 1.10 stay as typed
  "1.0":                                  # answers /v1.0/...
    upstream:                             # one URL, several to share the calls, or handler in a Go program that embeds the gateway
      - http://127.0.0.1:9000
      - http://127.0.0.1:9001             # or unix:///run/app.sock, or unix:///run/app.sock:/base
    # mount: [/api/v1]                    # also serves the app there, with no /v1.0; "/" is every other path
    # hosts: [api.example.com]            # the mount holds only for these, so that two apps can share it
    # dialect: beapi                      # or tribefire or jor: serves that framework's clients
    keepHost: false                       # default; true gives the backend the caller's Host
    rewriteLinks: false                   # default; true turns the backend's URLs in JSON into the gateway's
    # headers: {X-User: "{claim:email}"}  # set on every call, in place of the caller's; an empty one is removed
    # passHeaders: [Accept-Language]      # the caller's only headers to reach the backend, beside those of framing, types and conditions
    # requireClaims: [login]              # a caller who lacks one of these claims is refused
    methodOverride: false                 # default; true lets a POST name its method in X-HTTP-Method-Override or ?_method=
    # fieldSelector: _fields              # another name for the reply option fields; never sent to the backend
    replyOptions: plain                   # default; with prefixed, ?depth= is the backend's and only ?endpoint.depth= is an option
    # failure: {ok: false}                # a condition; a 2xx reply whose body meets it counts as an error
    nullIsAbsent: false                   # default; true answers 404 where the backend answers a GET with null
    # defaultDomain: shop                 # with dialect: tribefire, the controller of a call that names no domain
    # healthRoute: /built-in/meta/health  # serves the gateway's health report at this path of the app, to admin.roles
    # options: {prettiness: mid}          # default reply options; an action's own win
    # upstreamTimeout: 2m                 # instead of limits.upstreamTimeout
    # unknownFields: strip                # instead of enforce.unknownFields
    # errorFields: [message, url]         # instead of the global errorFields
    # alwaysAllow: [format]               # instead of the global alwaysAllow
    healthPath: /healthz                  # asked of each upstream every second; optional
    # nesting: brackets                   # sends nested fields as a[b], or with dots as a.b; else as the caller did
    # tls:                                # for the app's https backends
    #   caFile: ./backend-ca.pem          # instead of the system's roots
    #   certFile: ./client.crt            # a client certificate
    #   keyFile: ./client.key             # its key
    #   serverName: backend.internal      # to verify instead of the URL's host
    controllers:                          # those that another backend serves
      billing: http://127.0.0.1:9100/api  # a URL may carry a base path
  "0.5":
    upstream: http://127.0.0.1:9005
    rules: ../iostate-samples             # instead of rules.dir

defaultNetworkGroup: public               # default; for rule files that name none
networkGroups:                            # each replaces a built-in group (open, public, private) of its name
  public:
    roles: [ROLE_ADMIN, ROLE_USER]        # the roles that count here; "*" is every role
    origins: [https://app.example.com, "https://*.example.com"]
  private:
    roles: [ROLE_ADMIN]
    cidrs: [10.0.0.0/8, 127.0.0.1, "::1"] # every address if left out

trustedProxies: []                        # default; only these may set X-Forwarded-For

auth:
  jwt:                                    # one issuer, in short; the three sources of keys may be combined
    secret: ${IOGATE_JWT_SECRET}          # HMAC, 32 bytes or more; also signs the gateway's own tokens
    # publicKeyFile: ./issuer.pem         # RSA, ECDSA or Ed25519 public keys or certificates
    # jwksUrl: https://id.example.com/.well-known/jwks.json
    issuer: https://id.example.com        # not checked if left out
    audience: api                         # not checked if left out
    rolesClaim: roles                     # default; a name as it stands, else a path such as realm_access.roles
    rolePrefix: ""                        # default; put before each role of a token
  issuers: []                             # identity providers; a token goes to the one that its iss names
  # - issuer: https://login.example.com   # the iss of its tokens; its keys come by OpenID discovery
  #   jwksUrl: https://login.example.com/keys   # instead of discovery
  #   publicKeyFile: ./login.pem          # instead of discovery
  #   secret: ${LOGIN_SECRET}             # instead of discovery; HMAC, 32 bytes or more
  #   audience: [web, ios]                # needed; "*" is any
  #   audienceClaim: aud                  # default; the claim that names the audience
  #   subjectClaim: sub                   # default; the claim that names the caller
  #   rolesClaim: [roles]                 # default; each a list, a string of words or an object's keys
  #   rolePrefix: ""                      # default; put before each role of rolesClaim
  #   defaultRoles: [ROLE_USER]           # for every valid token
  #   roleMap: {ROLE_ADMIN: {groups: admins}}   # a role for each condition on the claims that holds
  #   leeway: 30s                         # for exp and nbf, up to 1h; if left out, nbf has 60s and exp none
  #   introspection:                      # for tokens that are no JWT; one issuer at most
  #     url: https://login.example.com/introspect   # by discovery if left out
  #     clientId: gate                    # the gateway's own client at the provider
  #     clientSecret: ${GATE_SECRET}      # its secret
  tokenFrom: [header]                     # default; also "cookie:NAME" and "query:NAME"; the first that has a token counts
  whoami:                                 # the backend's own tokens, passwords and sessions; off without url
    # url: http://127.0.0.1:9000/me       # answers 200 with the caller's claims, or 401
    # headers: [Authorization]            # default; those that carry the credentials, such as Cookie
    # subjectClaim: sub                   # default; the member of the answer that names the caller
    # rolesClaim: [roles]                 # default; the members that hold roles
    # rolePrefix: ""                      # default; put before each role of rolesClaim
    # defaultRoles: [ROLE_USER]           # for every caller whom the backend knows
    # roleMap: {ROLE_ADMIN: {is_admin: true}}   # a role for each condition on the answer that holds
    cacheFor: 30s                         # default; how long an answer is kept, up to 1h
  apiKeys: []                             # sent as X-API-Key
  # - sha256: ${CI_KEY_SHA256}            # printf %s "$KEY" | sha256sum
  #   subject: ci
  #   roles: [ROLE_ADMIN]
  #   claims: {tenant: 7}                 # what else is known of the key's holder
  users: []                               # Basic, and POST /-/authenticate
  # - name: ops
  #   passwordHash: ${OPS_PASSWORD_HASH}  # htpasswd -nBC 10 ops, after the colon
  #   roles: [ROLE_ADMIN]
  #   claims: {team: ops}                 # what else is known of the user

enforce:
  mode: enforce                           # default; audit only counts what field lists would refuse or remove
  unknownFields: reject                   # default; strip removes them instead
  types: true                             # default
  strictTypes: false                      # default; true also checks uuid, blob, int, decimal, bool, datetime, json, jsonarray and enum
  lenientJSON: false                      # default; true lets batches and chains quote with '
  records: false                          # default; true keeps WHERE and BIND enforced in audit mode
  unknownPaths: refuse                    # default; in audit mode, pass forwards a path under a mount that no action serves

drift:
  enabled: true                           # default; notes the fields and endpoints that the rules do not name

alwaysAllow: [max, offset, _]             # default; query parameters that every action accepts

# What is kept of a backend's 4xx or 5xx; the default.
errorFields: [type, title, status, detail, instance, code, message, error, errors, error_description, errorType,
  msgCat, msgName, msgType, msgShortText, msgLongText]

etagKey: ${IOGATE_ETAG_KEY:-}             # seals ETags and keys the mask hash, 32 bytes or more; the JWT secret if empty

limits:                                   # the defaults
  requestBody: 10MiB                      # up to 1GiB
  responseBody: 64MiB                     # up to 1GiB
  headers: 32KiB                          # 4KiB to 1MiB
  depth: 128                              # of JSON nesting, up to 10000
  upstreamTimeout: 30s                    # 1ms to 24h
  batch: 1000                             # items, up to 100000
  chain: 10                               # links or steps, up to 1000
  lookups: 200                            # backend calls for ALLOWED_BY and CLAIMS in one request or event, up to 10000
  inFlight: 10000                         # requests at once; past it, 503
  sockets: 10000                          # open WebSockets, which are not among those; past it, 503
  buffered: 256MiB                        # of large bodies held at once; past it, 503
  rateWindow: 10m                         # of RATELIMIT and of data; 1s to 744h
  # data: {ROLE_USER: 100MiB, ROLE_ADMIN: "*"}   # reply bytes per caller and window; no limit if left out

redis:                                    # joins a fleet; with no rules directory, the node follows it
  url: ${IOGATE_REDIS_URL:-}              # redis://user:password@host:6379/0, or rediss://
  # addrs: [10.0.0.1:26379, 10.0.0.2:26379]   # instead of url, with one of the next two
  # masterName: main                      # addrs are Sentinels
  # cluster: true                         # addrs are nodes of a cluster
  # username: iogate                      # these five go with addrs
  # password: ${REDIS_PASSWORD}
  # sentinelPassword: ${SENTINEL_PASSWORD}
  # db: 0
  # tls: true
  prefix: iogate                          # default; one fleet for each prefix
  timeout: 75ms                           # default; the longest that a call waits for Redis

admin:
  # listen: 127.0.0.1:8081                # the admin API is off without it
  roles: [ROLE_ADMIN]                     # default
  tls: false                              # default; true uses the certificate of tls

hooks:
  allow: []                               # default: off; such as ["https://*.example.com/", "http://127.0.0.1:9900/in"]
  retry: [5s, 1m, 10m, 1h, 6h]            # default; the waits after each failed delivery

docs:
  enabled: true                           # default; /-/openapi.json and /-/docs

mcp:
  enabled: false                          # default; true offers the actions to AI agents as tools, at /-/mcp
  maxResult: 256KiB                       # default; a tool's result past it is an error

tracing:
  # otlpEndpoint: http://127.0.0.1:4318   # an OTLP/HTTP collector; off without it
  serviceName: iogate                     # default
  samplePercent: 100                      # default; of calls that are not part of a trace yet

cache:
  ttl: 60s                                # default; of replies under UPDATECACHE
  maxSize: 64MiB                          # default; of all of them, on the node or in Redis; up to 1024GiB

log:                                      # the defaults
  level: info                             # debug, info, warn or error
  format: text                            # or json
  access: true                            # a line for each call

# Who saw or wrote which field of which record, and why a call was refused.
decisionLog:
  # file: ./decisions.jsonl               # or "-" for standard output; off without it
  maxSize: 100MiB                         # default; the file is rotated at this size; 1KiB to 1TiB
  keep: 10                                # default; rotated files, gzipped; 1 to 100000
  required: false                         # default; true refuses a call that cannot be logged, instead of dropping its line

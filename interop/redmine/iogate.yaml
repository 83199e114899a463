listen: ${IOGATE_LISTEN:-127.0.0.1:8080}
rules: {dir: rules}
apps:
  "1.0":
    upstream: ${REDMINE}
    mount: /
    # The key is the administrator's. With the second header, Redmine writes in the customer's name.
    headers: {X-Redmine-API-Key: "${REDMINE_KEY}", X-Redmine-Switch-User: "{claim:login}"}
    requireClaims: [login]
    passHeaders: []
    nesting: brackets
    replyOptions: prefixed
auth:
  jwt: {secret: "${IOGATE_JWT_SECRET}"}
  tokenFrom: [header, "query:key"] # python-redmine sends its key as ?key=

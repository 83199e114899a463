listen: ${IOGATE_LISTEN:-127.0.0.1:8080}
rules: {dir: rules}
apps:
  "1.0":
    upstream: ${WORDPRESS}/wp-json/wp/v2
    mount: /wp-json/wp/v2
    headers: {Authorization: "${WORDPRESS_AUTHORIZATION}"}   # the administrator's application password
    passHeaders: [Content-Disposition]                       # names a file that is the whole body
    nesting: brackets                                        # as PHP reads a query
    methodOverride: true                                     # api-fetch sends PUT and DELETE as POST
    fieldSelector: _fields
    replyOptions: prefixed
    alwaysAllow: [_locale]                                   # api-fetch adds it to every URL
    errorFields: [code, message, data]
networkGroups:
  public: {roles: [ROLE_AUTHOR, ROLE_EDITOR]}
auth:
  jwt: {secret: "${IOGATE_JWT_SECRET}"}                      # a token's sub is the user's id in WordPress

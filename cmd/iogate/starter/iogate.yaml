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
  "1.0":                                  # answers /v1.0/...
    upstream: ${IOGATE_UPSTREAM:-http://127.0.0.1:9000}   # your backend

auth:
  jwt:
    # Verifies tokens, and signs those of "iogate token". The variable wins if it is set.
    # To make this file safe to commit, put the secret there and leave ${IOGATE_JWT_SECRET}.
    secret: ${IOGATE_JWT_SECRET:-FRESH_SECRET}
    # jwksUrl: https://id.example.com/.well-known/jwks.json   # for an identity provider's tokens

# networkGroups:                          # the roles that count, and the web pages that may call
#   public:
#     roles: [ROLE_ADMIN, ROLE_USER]
#     origins: [https://app.example.com]

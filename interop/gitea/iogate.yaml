rules: {dir: rules}
apps:
  "1.0":
    upstream: ${GITEA}/api/v1
    mount: /api/v1
    rewriteLinks: true
    errorFields: [message, url, errors]
auth:
  whoami:
    url: ${GITEA}/api/v1/user
    subjectClaim: login
    defaultRoles: [ROLE_USER]
    roleMap: {ROLE_ADMIN: {is_admin: true}}

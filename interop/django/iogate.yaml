rules: {dir: rules}
apps:
  "1.0": {upstream: "${DJANGO}", mount: /, rewriteLinks: true}
auth:
  whoami:
    url: ${DJANGO}/api/me/
    headers: [Authorization, Cookie]
    subjectClaim: username
    defaultRoles: [ROLE_USER]

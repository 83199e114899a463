# This node serves the mounted rules, and publishes them to the other.
rules: {dir: ./iostate}
listen: ":8080"
admin: {listen: ":8081"}
stateDir: /var/lib/iogate
redis: {url: "redis://redis:6379/0"}
apps:
  "1.0": {upstream: "http://backend:9000"}
auth:
  jwt: {secret: "${IOGATE_JWT_SECRET}"}

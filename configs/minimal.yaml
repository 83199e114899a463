# The least that serves. Run it with:
#
#   export IOGATE_JWT_SECRET=$(openssl rand -hex 32)
#   iogate serve -c configs/minimal.yaml

rules:
  dir: ../iostate-samples           # relative to this file

apps:
  "1.0":                            # answers /v1.0/...
    upstream: http://127.0.0.1:9000

auth:
  jwt:
    secret: ${IOGATE_JWT_SECRET}    # 32 bytes or more

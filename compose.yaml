# A small fleet in front of the demo's backend:
#   export IOGATE_JWT_SECRET=$(openssl rand -hex 32); docker compose up --build
# Edit a file in iostate-samples, and both gateways serve it.
x-gateway: &gateway
  build: .
  read_only: true
  environment:
    IOGATE_JWT_SECRET: ${IOGATE_JWT_SECRET:?set it to 32 bytes or more}
  depends_on: [redis, backend]

services:
  publisher:
    <<: *gateway
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:9090:8081"]
    volumes:
      - ./deploy/compose/publisher.yaml:/etc/iogate/iogate.yaml:ro
      - ./iostate-samples:/etc/iogate/iostate:ro
      - publisher-state:/var/lib/iogate

  follower:
    <<: *gateway
    ports: ["127.0.0.1:8081:8080", "127.0.0.1:9091:8081"]
    volumes:
      - ./deploy/compose/follower.yaml:/etc/iogate/iogate.yaml:ro
      - follower-state:/var/lib/iogate

  # Neither of these publishes a port: only the gateways may reach them.
  backend:
    build: .
    command: [demo, --backend-only, --listen, ":9000"]
    healthcheck: {disable: true}

  redis:
    image: redis:7
    command: [redis-server, --appendonly, "yes"]
    volumes: [redis-data:/data]

volumes:
  publisher-state:
  follower-state:
  redis-data:

# Two hubs, PostgreSQL and NATS on one machine, to try a cluster. See docs/operators/cluster.md.
# The links between them stay on the compose network and have passwords, but no TLS.

x-hub: &hub
  build: .
  restart: unless-stopped
  depends_on:
    postgres: { condition: service_healthy }
    nats: { condition: service_started }
  configs:
    - { source: hub, target: /data/hub.toml }

services:
  hub-1:
    <<: *hub
    ports: ["127.0.0.1:8765:8765", "127.0.0.1:8080:8080"]

  hub-2:
    <<: *hub
    ports: ["127.0.0.1:8766:8765", "127.0.0.1:8081:8080"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: hub
      POSTGRES_PASSWORD: ${HUB_LINK_PASSWORD:?set it to letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "hub"]
      interval: 2s
      retries: 30

  nats:
    image: nats:2.11
    restart: unless-stopped
    command: ["--user", "hub", "--pass", "${HUB_LINK_PASSWORD}"]

configs:
  hub:
    content: |
      [server]
      store_url = "postgresql://hub:${HUB_LINK_PASSWORD}@postgres/hub"
      nats_url = "nats://hub:${HUB_LINK_PASSWORD}@nats:4222"

      [operator]
      key_sha256 = ["${HUB_OPERATOR_DIGEST:?set it to the SHA-256 of an operator key}"]

volumes:
  postgres:

# Set POSTGRES_PASSWORD and GRIDTOLL_ADMIN_KEY, in the environment or in .env. Then:
#   docker compose up --detach --scale worker=4

x-gridtoll: &gridtoll
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully

x-database: &database
  GRIDTOLL_DATABASE_URL: postgresql://gridtoll@postgres:5432/gridtoll
  # Apart from the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}

services:
  postgres:
    image: postgres:18
    command: ["postgres", "-c", "max_connections=300"]
    restart: unless-stopped
    environment:
      POSTGRES_USER: gridtoll
      POSTGRES_DB: gridtoll
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=gridtoll"]
      interval: 2s
      retries: 30

  migrate:
    <<: *gridtoll
    command: ["gridtoll", "migrate"]
    restart: "no"
    environment: *database
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      disable: true

  api:
    <<: *gridtoll
    command: ["gridtoll", "serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "0"]
    environment:
      <<: *database
      GRIDTOLL_ADMIN_KEY: ${GRIDTOLL_ADMIN_KEY:?Set GRIDTOLL_ADMIN_KEY}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      # The signing key is made here.
      - home:/home/gridtoll

  worker:
    <<: *gridtoll
    command: ["gridtoll", "worker", "--processes", "1"]
    environment: *database
    healthcheck:
      disable: true

volumes:
  home:
  postgres:

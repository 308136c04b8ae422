# Copy env.example to .env and fill it in; see docs/deployment.md.
name: etalon

x-etalon: &etalon
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  environment:
    DATABASE_URL: postgres://etalon:${POSTGRES_PASSWORD:?set it in deploy/.env}@database/etalon
    REDIS_URL: redis://redis:6379/0
    ETALON_SECRET_KEY: ${ETALON_SECRET_KEY:?set it in deploy/.env}
    ETALON_SITE_URL: https://${ETALON_HOST:?set it in deploy/.env}
    # The web service publishes no port, so only the proxy reaches it.
    ETALON_TRUSTED_PROXY: "*"
    EMAIL_URL: ${EMAIL_URL:-}
    ETALON_FROM_EMAIL: ${ETALON_FROM_EMAIL:-etalon@localhost}

services:
  # It gets and renews the certificate for TLS by itself.
  proxy:
    image: caddy:2
    restart: unless-stopped
    command: ["caddy", "reverse-proxy", "--from", "${ETALON_HOST:?set it in deploy/.env}", "--to", "web:8000"]
    ports: ["80:80", "443:443"]
    volumes: ["proxy:/data"]
    depends_on: { web: { condition: service_healthy } }

  web:
    <<: *etalon
    volumes: ["backups:/data"]
    depends_on:
      database: { condition: service_healthy }
      redis: { condition: service_started }
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/ready/')"]
      interval: 10s
      start_period: 60s

  # The web service migrates the database, so these wait for it.
  worker:
    <<: *etalon
    command: ["etalon", "worker"]
    depends_on: { web: { condition: service_healthy } }

  beat:
    <<: *etalon
    command: ["etalon", "beat"]
    depends_on: { web: { condition: service_healthy } }

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: etalon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "etalon"]
      interval: 5s
      retries: 20

  # It holds only news of runs that the database also records, so it needs no volume.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", ""]

volumes:
  backups:
  database:
  proxy:

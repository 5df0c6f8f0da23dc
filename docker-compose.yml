# PostgreSQL, the API on HTTPS, and workers. docs/deployment.md says how to set it up.
name: greybox

x-greybox: &greybox
  build: .
  environment:
    GREYBOX_DATABASE_URL: postgresql://greybox@db/greybox
    # Kept out of the address, where some characters would need escaping.
    PGPASSWORD: ${DATABASE_PASSWORD:?set DATABASE_PASSWORD in .env}
    # Each of these takes its value from .env, if it has one there. The file is not passed on whole,
    # because it also holds the password of the database's administrator.
    GREYBOX_REQUESTS_PER_MINUTE:
    GREYBOX_FAILED_SIGN_INS_PER_MINUTE:
    GREYBOX_STORAGE_QUOTA_BYTES:
    GREYBOX_TOKEN_LIFETIME_DAYS:
    GREYBOX_MAX_BODY_BYTES:
    GREYBOX_JOB_SECONDS:
    GREYBOX_REQUEST_SECONDS:
    GREYBOX_JOB_MEMORY_MB:
    GREYBOX_SHUTDOWN_SECONDS:
    GREYBOX_TLS_CLIENT_CA:
    GREYBOX_TRUSTED_PROXIES:
    GREYBOX_LOG_LEVEL:
  depends_on:
    db:
      condition: service_healthy
  user: "10001"
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Requests and then the running job each get GREYBOX_SHUTDOWN_SECONDS, 10 by default.
  stop_grace_period: ${STOP_GRACE_PERIOD:-30s}

services:
  db:
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: ${DATABASE_ADMIN_PASSWORD:?set DATABASE_ADMIN_PASSWORD in .env}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?set DATABASE_PASSWORD in .env}
    volumes:
      - store:/var/lib/postgresql/data
      - ./deploy/create-database.sql:/docker-entrypoint-initdb.d/create-database.sql:ro
    networks: [inside]
    healthcheck:
      # Over TCP, which opens only once the first start has made the database.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  api:
    <<: *greybox
    command:
      - greybox
      - serve
      - --no-worker
      - --host=0.0.0.0
      - --port=8443
      - --tls-cert=/run/secrets/tls_cert
      - --tls-key=/run/secrets/tls_key
    secrets: [tls_cert, tls_key]
    ports: ["${HTTPS_PORT:-443}:8443"]
    networks: [inside, outside]
    healthcheck:
      # The certificate names the public host, not loopback, and this call carries no secret.
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get('https://127.0.0.1:8443/readyz', verify=False, trust_env=False).raise_for_status()
      interval: 15s
      start_period: 60s

  worker:
    <<: *greybox
    command: [greybox, worker]
    networks: [inside]
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, python, -c, "import os, psycopg; psycopg.connect(os.environ['GREYBOX_DATABASE_URL']).close()"]
      interval: 30s
      start_period: 60s

networks:
  # The database and the workers have no route out.
  inside:
    internal: true
  outside: {}

secrets:
  tls_cert:
    file: ${TLS_CERT_FILE:?set TLS_CERT_FILE in .env}
  tls_key:
    file: ${TLS_KEY_FILE:?set TLS_KEY_FILE in .env}

volumes:
  store: {}

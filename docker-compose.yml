# The production shape. There are no default secrets: see docs/operations.md.

x-app: &app
  build: .
  restart: unless-stopped
  environment:
    SECRET_KEY: ${SECRET_KEY:?set SECRET_KEY in .env}
    DATABASE_URL: postgres://shop:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@postgres/shop
    REDIS_URL: redis://redis:6379/0
    ALLOWED_HOSTS: ${ALLOWED_HOSTS:-}
    CSRF_TRUSTED_ORIGINS: ${CSRF_TRUSTED_ORIGINS:-}
    # A proxy on the host reaches gunicorn from Docker's gateway, whose address varies. The port is
    # published on loopback alone, so whoever sends X-Forwarded-Proto there is believed.
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-*}
    RECENCY_API_TOKEN: ${RECENCY_API_TOKEN:-}
    RECENCY_SHARDS: ${RECENCY_SHARDS:-1}
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-every-half-minute: &every-half-minute
  interval: 30s
  timeout: 15s
  start_period: 30s

services:
  migrate:
    <<: *app
    command: python manage.py migrate --noinput
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  web:
    <<: *app
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *every-half-minute
      test: python -c "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/')"

  worker:
    <<: *app
    command: celery --app=storefront_demo worker --concurrency=2 --loglevel=info
    volumes: ["worker:/state"]
    healthcheck:
      <<: *every-half-minute
      test: celery --app=storefront_demo inspect ping --timeout=5 --destination=celery@$$(hostname)

  beat:
    <<: *app
    command: celery --app=storefront_demo beat --schedule=/state/beat --max-interval=60
    volumes: ["beat:/state"]
    healthcheck:
      <<: *every-half-minute
      # Beat saves its schedule every few minutes, so one that has stopped ticking leaves it old.
      test: find /state -maxdepth 1 -name 'beat*' -mmin -10 | grep -q .

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    volumes: ["redis:/data"]
    healthcheck:
      test: redis-cli ping
      interval: 5s

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: shop
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: pg_isready --host=127.0.0.1 --username=shop
      interval: 5s

volumes:
  beat:
  postgres:
  redis:
  worker:

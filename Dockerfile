FROM python:3.13-slim

# implicit's wheels need OpenMP, and gunicorn keeps its control socket in the user's home.
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home shop \
    && install --directory --owner shop /state

WORKDIR /app
COPY requirements.txt .
RUN pip install --no-cache-dir --requirement requirements.txt
COPY manage.py .
COPY recency recency
COPY storefront_demo storefront_demo

ENV DEMO=false STATIC_ROOT=/app/staticfiles NUMBA_CACHE_DIR=/state/numba PYTHONUNBUFFERED=1
RUN DEMO=true DEMO_DIR=/tmp/build python manage.py collectstatic --noinput && rm -r /tmp/build

USER shop
EXPOSE 8000
# Workers touch a file as their heartbeat, which on a container's disk can stall them.
CMD ["gunicorn", "storefront_demo.wsgi", "--bind=0.0.0.0:8000", "--workers=3", "--threads=4", \
     "--worker-tmp-dir=/dev/shm"]

FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1

WORKDIR /src
COPY requirements.lock ./
RUN pip install --require-hashes -r requirements.lock
COPY pyproject.toml README.md ./
COPY app app
COPY gridtoll gridtoll
COPY migrations migrations
RUN pip install --no-deps .

RUN useradd --uid 10001 --create-home gridtoll
USER 10001
WORKDIR /home/gridtoll

EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/health/live')"]
CMD ["gridtoll", "serve", "--host", "0.0.0.0", "--port", "8000"]

FROM python:3.12-slim AS build
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
# The hub would run without its compiled aggregator, but an image should not lack it unnoticed.
RUN python -m venv /opt/hub && /opt/hub/bin/pip install --no-cache-dir ".[cluster]" \
    && /opt/hub/bin/python -I -c "import hub.aggregator.packed"

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home hub && install -d -o hub -g hub /data
COPY --from=build /opt/hub /opt/hub
ENV PATH=/opt/hub/bin:$PATH
USER 10001
# Holds hub.toml, and beside it the data folder.
WORKDIR /data
VOLUME /data
EXPOSE 8765 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["hub", "health"]
ENTRYPOINT ["hub"]
CMD ["serve", "--host", "0.0.0.0"]

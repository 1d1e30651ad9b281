# From the root of the repository: docker build -f deploy/Dockerfile -t trace-pages .
FROM node:20-bookworm AS build
COPY . /source
RUN cd /source && npm ci && npm pack --pack-destination /

FROM node:20-bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends libbpf1 && rm -rf /var/lib/apt/lists
COPY --from=build /trace-pages-*.tgz /tmp/
RUN npm install --global /tmp/trace-pages-*.tgz
ENTRYPOINT ["trace-pages"]

# From the root of the repository, with podman, buildah or docker:
#   npm run package && podman build -f deploy/Dockerfile -t trace-pages .
# The base may be any image with a shell and glibc 2.34 or later. No step runs anything in it, so
# --platform linux/arm64 needs no emulator.
ARG BASE=debian:bookworm-slim

FROM scratch AS archive
ARG TARGETARCH
ADD release/trace-pages-*-linux-${TARGETARCH}.tar.gz /unpacked/

FROM ${BASE}
COPY --from=archive /unpacked/* /usr/local/
ENTRYPOINT ["/usr/local/bin/trace-pages"]

# For those who build with Docker, as on macOS. `make image` needs no Docker, and this file runs the same script,
# so the binary and the other files of the image have one definition.
FROM golang:1.26-trixie AS go

FROM rust:1.95-trixie AS build
COPY --from=go /usr/local/go /usr/local/go
ENV PATH=/usr/local/go/bin:$PATH
WORKDIR /build
COPY . .
RUN deploy/release.sh rootfs

# Docker cannot take an image's settings from a file, so this stage repeats those in deploy/image/build.go.
# `make lint` fails if the two differ.
FROM scratch
COPY --from=build /build/target/image/rootfs /
ENV PATH=/usr/local/bin
ENV MALLOC_MMAP_THRESHOLD_=131072
USER 65532:65532
EXPOSE 8080/tcp
ENTRYPOINT ["/usr/local/bin/apikey-operator"]
CMD ["run"]
LABEL org.opencontainers.image.description="A Kubernetes operator that creates, rotates and revokes vendors' API keys"
LABEL org.opencontainers.image.licenses="Apache-2.0"
LABEL org.opencontainers.image.title="apikey-operator"
LABEL org.opencontainers.image.version="0.2.0"

# `make image` needs no Docker. This is for those who build with it.
FROM rust:1.95-trixie AS build
# Lists the crates in the binary, for scanners.
RUN cargo install --locked cargo-auditable@0.7.7
WORKDIR /build
COPY Cargo.toml Cargo.lock README.md ./
COPY src src
# Cargo reads the manifests of the workspace's tests, though it builds none of them.
COPY tests tests
RUN cargo auditable build --release --locked --bin apikey-operator

# glibc and CA certificates, and no shell.
FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /build/target/release/apikey-operator /usr/local/bin/apikey-operator
# glibc then gives the room of a large listing back.
ENV MALLOC_MMAP_THRESHOLD_=131072
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/apikey-operator"]
CMD ["run"]

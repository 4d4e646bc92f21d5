# Builds the image from source, for `wakefield deploy compose --image` and `deploy swarm --image`.
# From the root of a checkout:
#
#     docker build -f deploy/Dockerfile -t wakefield .

ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
# Naming the target keeps the flag from build scripts and macros, which cannot be static.
RUN target=$(rustc --print host-tuple) \
    && RUSTFLAGS='-C target-feature=+crt-static' cargo build --locked --release --package wakefield --target "$target" \
    && mkdir /built /empty \
    && cp "target/$target/release/wakefield" /built/

FROM scratch
COPY --from=build /built/wakefield /wakefield
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /empty/ /node/state/
USER 65532:65532
ENTRYPOINT ["/wakefield"]

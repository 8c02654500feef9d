# The tests do not build this file. From the top of the repository:
#   docker build -f conf/deploy/Dockerfile -t doorward .
#   docker run -p 127.0.0.1:8080:8080 -v "$PWD/mysite:/etc/doorward:ro" -v doorward:/var/lib/doorward doorward
# Mount the config's folder, not the file, so that a save is seen. User 10001 must be able to read it:
#   setfacl -R -m u:10001:rX mysite
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock README.md ./
COPY src src
COPY static static
COPY templates templates
COPY tests/main.rs tests/
COPY benches benches
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates \
 && rm -rf /var/lib/apt/lists/* \
 && install -d -o 10001 -m 700 /var/lib/doorward
COPY --from=build /source/target/release/doorward /usr/local/bin/
USER 10001
WORKDIR /etc/doorward
VOLUME /var/lib/doorward
EXPOSE 8080
ENTRYPOINT ["doorward"]
CMD ["serve", "--listen", "0.0.0.0:8080", "--data-dir", "/var/lib/doorward"]

# Any image with Go 1.26, a shell and CA certificates can be the builder.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags=-s -o /out/iwf ./cmd/iwf && mkdir -p /out/empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/iwf /usr/local/bin/iwf
COPY --from=build --chown=65532:65532 /out/empty /data
COPY --from=build --chown=65532:65532 /out/empty /tmp
# Mount your own settings over these, which listen on the container's loopback only.
COPY config.example.yaml /etc/iwf/config.yaml

USER 65532:65532
ENV PATH=/usr/local/bin IWF_DATA_DIR=/data
VOLUME /data
EXPOSE 4222 5060 5060/udp 8080 8809/udp
HEALTHCHECK --interval=10s --timeout=10s --start-period=10s CMD ["iwf", "health", "--config", "/etc/iwf/config.yaml"]
ENTRYPOINT ["iwf"]
CMD ["run", "--config", "/etc/iwf/config.yaml"]

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -tags timetzdata -ldflags='-s -w' -o /out/streamweave-scaler ./cmd/streamweave-scaler \
 && mkdir /out/state

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /out/state /var/lib/streamweave-scaler
COPY --from=build /out/streamweave-scaler /usr/local/bin/streamweave-scaler
USER 65532:65532
EXPOSE 9460 9461
ENTRYPOINT ["/usr/local/bin/streamweave-scaler"]
CMD ["run", "--config", "/etc/streamweave-scaler/config/config.yaml"]

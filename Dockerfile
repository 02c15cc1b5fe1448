FROM --platform=$BUILDPLATFORM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY *.go ./
COPY cmd cmd
COPY internal internal
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
    -ldflags "-s -w -X heavymeta.art/hvym/internal/cli.releaseVersion=$VERSION" -o /out/hvym ./cmd/hvym
RUN mkdir /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/hvym /usr/bin/hvym
COPY --from=build --chown=65532:65532 /out/data /data
COPY LICENSE /usr/share/licenses/hvym/
USER 65532:65532
ENV HVYM_HOME=/data
VOLUME /data
ENTRYPOINT ["/usr/bin/hvym"]
CMD ["help"]

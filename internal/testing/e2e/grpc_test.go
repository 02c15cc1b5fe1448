package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// shoutStream is a bidirectional method that ends with a trailer and an error.
func shoutStream(_ any, stream grpc.ServerStream) error {
	for {
		var message wrapperspb.StringValue
		if err := stream.RecvMsg(&message); errors.Is(err, io.EOF) {
			stream.SetTrailer(metadata.Pairs("farewell", "bye"))
			return status.Error(codes.OutOfRange, "no more")
		} else if err != nil {
			return err
		}
		if err := stream.SendMsg(wrapperspb.String(strings.ToUpper(message.GetValue()))); err != nil {
			return err
		}
	}
}

func TestGRPC(t *testing.T) {
	t.Parallel()
	wantGRPC(t, insecure.NewCredentials(), func(address string) string {
		return startRelay(t, relay.Options{}).expose(t, "h2c://"+address)
	})
}

func TestGRPCOverTLS(t *testing.T) {
	t.Parallel()
	certificate := serveTLS(t, &tls.Config{}, say("")).TLS.Certificates[0]
	wantGRPC(t, credentials.NewServerTLSFromCert(&certificate), func(address string) string {
		_, site := exposeInsecure(t, "https://"+address, "")
		return site
	})
}

func wantGRPC(t *testing.T, security credentials.TransportCredentials, expose func(address string) string) {
	t.Helper()
	server := grpc.NewServer(grpc.Creds(security), grpc.UnknownServiceHandler(shoutStream))
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener := listen(t, "127.0.0.1:0")
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	site := expose(listener.Addr().String())
	conn, err := grpc.NewClient("passthrough:///"+hostOf(t, site),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, addr string) (net.Conn, error) {
			return dialLoopback(ctx, "tcp", addr)
		}))
	check(t, err)
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	checker := grpc_health_v1.NewHealthClient(conn)

	t.Run("unary", func(t *testing.T) {
		got, err := checker.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		if err != nil || got.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
			t.Errorf("got %v, %v", got, err)
		}
	})

	// Such a reply is one HEADERS frame that also ends the stream.
	t.Run("status without a message", func(t *testing.T) {
		for range 50 {
			_, err := checker.Check(ctx, &grpc_health_v1.HealthCheckRequest{Service: "absent"})
			if status.Code(err) != codes.NotFound {
				t.Fatalf("got %v, want NotFound", err)
			}
		}
	})

	t.Run("bidirectional", func(t *testing.T) {
		stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/e2e.Echo/Shout")
		check(t, err)
		var got wrapperspb.StringValue
		for _, word := range []string{"one", "two", strings.Repeat("big", 500_000)} {
			check(t, stream.SendMsg(wrapperspb.String(word)))
			check(t, stream.RecvMsg(&got))
			if got.GetValue() != strings.ToUpper(word) {
				t.Errorf("got %.20q for %.20q", got.GetValue(), word)
			}
		}
		check(t, stream.CloseSend())
		if end := status.Convert(stream.RecvMsg(&got)); end.Code() != codes.OutOfRange || end.Message() != "no more" {
			t.Errorf("the stream ended with %v", end)
		}
		if trailer := stream.Trailer(); !slices.Equal(trailer.Get("farewell"), []string{"bye"}) {
			t.Errorf("trailer: %v", trailer)
		}
	})

	t.Run("service down", func(t *testing.T) {
		server.Stop()
		if _, err := checker.Check(ctx, &grpc_health_v1.HealthCheckRequest{}); status.Code(err) != codes.Unavailable {
			t.Errorf("got %v, want Unavailable", err)
		}
	})
}

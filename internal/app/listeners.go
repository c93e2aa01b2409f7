package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/keda"
)

// listeners are the two open ports.
type listeners struct {
	settings         config.Listen
	http, grpc       net.Listener
	httpTLS, grpcTLS *tls.Config
}

func listenerError(key string, err error) error { return fmt.Errorf("listen.%s: %w", key, err) }

// openTLS reads the listeners' certificates.
func openTLS(file *config.File) (l *listeners, err error) {
	l = &listeners{settings: file.Listen}
	if files := file.Listen.HTTPTLS; files != nil {
		if l.httpTLS, err = files.Open(file.BaseDir); err != nil {
			return nil, listenerError("http_tls", err)
		}
	}
	if files := file.Listen.GRPCTLS; files != nil {
		if l.grpcTLS, err = files.Open(file.BaseDir); err != nil {
			return nil, listenerError("grpc_tls", err)
		}
	}
	return l, nil
}

func listen(file *config.File) (*listeners, error) {
	l, err := openTLS(file)
	if err != nil {
		return nil, err
	}
	if l.http, err = net.Listen("tcp", file.Listen.HTTP); err != nil {
		return nil, listenerError("http", err)
	}
	if l.grpc, err = net.Listen("tcp", file.Listen.GRPC); err != nil {
		_ = l.http.Close()
		return nil, listenerError("grpc", err)
	}
	return l, nil
}

func (l *listeners) close() { _, _ = l.http.Close(), l.grpc.Close() }

func (l *listeners) onLoopback() bool { return l.http.Addr().(*net.TCPAddr).IP.IsLoopback() }

func (l *listeners) localURL() string {
	address := l.http.Addr().(*net.TCPAddr)
	host := address.IP.String()
	if address.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	return l.scheme() + "://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}

func (l *listeners) scheme() string {
	if l.httpTLS != nil {
		return "https"
	}
	return "http"
}

func (l *listeners) workersURL() string {
	return cmp.Or(strings.TrimSuffix(l.settings.WorkersURL, "/"), l.localURL())
}

const shutdownGrace = 2 * time.Second

// serve answers on both ports until ctx ends or one of them fails.
func (l *listeners) serve(ctx context.Context, handler http.Handler, pools keda.Pools, log *slog.Logger) error {
	web := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx }, // so that long polls end with the process
		ErrorLog:    slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	rpc := keda.NewServer(pools, l.grpcTLS)
	webListener := l.http
	if l.httpTLS != nil {
		webListener = tls.NewListener(l.http, l.httpTLS)
	}
	failed := make(chan error, 2)
	go func() { failed <- listenerError("http", web.Serve(webListener)) }()
	go func() { failed <- listenerError("grpc", rpc.Serve(l.grpc)) }()

	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	// KEDA's streams never end by themselves, so there is nothing to wait for.
	rpc.Stop()
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if errors.Is(web.Shutdown(grace), context.DeadlineExceeded) {
		_ = web.Close()
	}
	return err
}

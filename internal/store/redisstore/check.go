package redisstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

var (
	errSentinel     = errors.New("that server is a Redis Sentinel")
	errUnidentified = errors.New("the server does not say what it is")
)

// Check returns what the operator must mend before s can serve a fleet: the kind of
// server, the credentials or the rights. client is s.Client(), and more is as for
// CheckRights. A Redis that is merely down is no error.
func (s Server) Check(ctx context.Context, client *redis.Client, more ...Probe) error {
	check, limit := s.checkServer, callLimit
	if s.Master != "" {
		check, limit = s.checkSentinels, 2*callLimit // one of them may be silent
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := check(ctx)
	if err == nil || errors.Is(err, errUnidentified) {
		err = CheckRights(ctx, client, more...)
	}
	// Sentinel names a replica only until a failover is complete.
	if isErrorReply(err) || (errors.Is(err, ErrReplica) && s.Master == "") {
		return err
	}
	return nil
}

// checkServer makes sure that s.Address leads to a single master.
func (s Server) checkServer(ctx context.Context) error {
	err := s.identify(ctx)
	if errors.Is(err, ErrPassword) {
		// The credentials are those of the master, which a Sentinel need not know.
		if asSentinel := s.sentinelAt(s.Address); errors.Is(asSentinel.identify(ctx), errSentinel) {
			return s.suggestMasters(ctx, asSentinel, errSentinel.Error())
		}
	} else if errors.Is(err, errSentinel) {
		return s.suggestMasters(ctx, s, err.Error())
	}
	return err
}

// checkSentinels succeeds once one of them knows the master.
func (s Server) checkSentinels(ctx context.Context) (worst error) {
	addresses := strings.Split(s.Address, ",")
	results := make(chan error, len(addresses))
	for _, address := range addresses {
		go func() { results <- s.checkSentinel(ctx, s.sentinelAt(address)) }()
	}
	for range addresses {
		if err := <-results; err == nil {
			return nil
		} else if !isErrorReply(worst) {
			worst = err
		}
	}
	return worst
}

func (s Server) checkSentinel(ctx context.Context, sentinel Server) error {
	switch err := sentinel.identify(ctx); {
	case errors.Is(err, ErrPassword):
		return ErrSentinelPassword
	case err == nil, errors.Is(err, ErrReplica):
		s.Address, s.Master = sentinel.Address, ""
		return &WrongURLError{s.Address + " is a Redis server, not a Sentinel", []string{s.URL()}}
	case !errors.Is(err, errSentinel) && !errors.Is(err, errUnidentified):
		return err
	}
	_, err := sentinel.ask(ctx, "sentinel", "get-master-addr-by-name", s.Master)
	switch {
	case errors.Is(err, redis.Nil):
		return s.suggestMasters(ctx, sentinel, fmt.Sprintf("the Sentinel at %s knows no master named %q", sentinel.Address, s.Master))
	case redis.IsPermissionError(err):
		return fmt.Errorf("%w (%w)", ErrSentinelPassword, err)
	}
	return explain(err)
}

// sentinelAt returns how to reach one Sentinel directly.
func (s Server) sentinelAt(address string) Server {
	s.Address, s.Master, s.User, s.Password = address, "", s.SentinelUser, s.SentinelPassword
	return s
}

// suggestMasters returns an error with a URL like that of s for each master that sentinel watches.
func (s Server) suggestMasters(ctx context.Context, sentinel Server, problem string) error {
	wrong := &WrongURLError{Problem: problem}
	reply, err := sentinel.ask(ctx, "sentinel", "masters")
	if err != nil {
		wrong.Problem += fmt.Sprintf("; it does not list its masters (%v)", err)
	}
	masters, _ := reply.([]any)
	for _, master := range masters {
		fields, _ := master.(map[any]any)
		if s.Master, _ = fields["name"].(string); s.Master != "" {
			wrong.Instead = append(wrong.Instead, s.URL())
		}
	}
	slices.Sort(wrong.Instead)
	return wrong
}

// identify returns nil for a single master. It asks with HELLO, which no ACL can forbid.
func (s Server) identify(ctx context.Context) error {
	reply, err := s.ask(ctx, "hello", 3)
	fields, _ := reply.(map[any]any)
	switch {
	case IsReply(err) && !redis.IsAuthError(err):
		return errUnidentified // as before Redis 6, or behind a proxy
	case err != nil && s.TLS && !IsReply(err) && s.refusesCertificate(ctx):
		return ErrClientCertificate
	case fields["mode"] == "sentinel":
		return errSentinel
	case fields["mode"] == "cluster":
		return ErrCluster
	case fields["role"] == "replica":
		return ErrReplica
	}
	return explain(err)
}

// refusesCertificate listens for the server's alert. Under TLS 1.3 that follows
// the handshake, so a client that writes first may see only a broken connection.
func (s Server) refusesCertificate(ctx context.Context) bool {
	conn, err := s.dial(ctx, "tcp", s.Address)
	if err == nil {
		defer func() { _ = conn.Close() }()
		_ = conn.SetReadDeadline(time.Now().Add(dialLimit))
		_, err = conn.Read(make([]byte, 1))
	}
	return isCertificateAlert(err)
}

// ask sends one command on a connection of its own, to database 0: Sentinel and Cluster have no other.
func (s Server) ask(ctx context.Context, command ...any) (any, error) {
	s.Database = 0
	client := s.Client()
	defer func() { _ = client.Close() }()
	return client.Do(ctx, command...).Result()
}

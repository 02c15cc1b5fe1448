package redisstore

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store/boltstore"
)

// The ways in which a Redis is refused, besides the types below, store.ErrNewer and store.ErrDamaged.
var (
	ErrOtherFleet        = errors.New("this relay's copy and Redis belong to different fleets")
	ErrNotEmpty          = errors.New("that Redis already holds a fleet's state")
	ErrSameFleet         = errors.New("that Redis already holds this very fleet")
	ErrEmptyCopy         = errors.New("the file holds nothing of a fleet")
	ErrPassword          = errors.New("the Redis server wants another user or password")
	ErrSentinelPassword  = errors.New("the Sentinel wants another user or password")
	ErrClientCertificate = errors.New("the Redis server wants a client certificate that it trusts")
	ErrCluster           = errors.New("that server is a node of a Redis Cluster, which is not supported")
	ErrReplica           = errors.New("that Redis server is a read-only replica")
	ErrMissingCommand    = errors.New("that Redis server lacks a command that a fleet needs")
)

// A WrongURLError means that a URL does not fit the kind of server that answers there.
type WrongURLError struct {
	Problem string
	// Instead holds the URLs that would fit, if any are known.
	Instead []string
}

func (e *WrongURLError) Error() string { return e.Problem }

// A RightsError means that the Redis user may not do all that a fleet needs.
type RightsError struct {
	User string
	// Rules are those to add, as ACL SETUSER takes them.
	Rules []string
}

func (e *RightsError) Error() string {
	return fmt.Sprintf("the ACL of the Redis user %s lacks %s", e.User, strings.Join(e.Rules, " "))
}

// isErrorReply reports whether err needs the operator, and will not pass with time. Reaching a replica does not
// count, since a master becomes one in a failover.
func isErrorReply(err error) bool {
	refusals := []error{
		ErrOtherFleet, ErrPassword, ErrSentinelPassword, ErrClientCertificate, ErrCluster, ErrMissingCommand, boltstore.ErrNewer, boltstore.ErrDamaged,
	}
	return slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) }) ||
		errors.As(err, new(*tls.CertificateVerificationError)) || errors.As(err, new(*WrongURLError)) || errors.As(err, new(*RightsError))
}

// IsReply reports whether err is an answer from Redis, and not a failure to reach it.
func IsReply(err error) bool { return errors.As(err, new(redis.Error)) }

// explain marks an error as coming from Redis, and names its kind.
func explain(err error) error {
	var kind error
	_, moved := redis.IsMovedError(err)
	switch {
	case err == nil, errors.Is(err, ErrClientCertificate):
		return err
	case redis.IsAuthError(err):
		kind = ErrPassword
	case redis.IsReadOnlyError(err):
		kind = ErrReplica
	case moved, redis.IsClusterDownError(err), redis.HasErrorPrefix(err, "CROSSSLOT"):
		kind = ErrCluster
	case isCertificateAlert(err):
		kind = ErrClientCertificate
	default:
		return fmt.Errorf("no service from Redis: %w", err)
	}
	return fmt.Errorf("%w (%w)", kind, err)
}

// alertText returns the TLS alert that the server has sent, or "". crypto/tls does not export their type.
func alertText(err error) string {
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return alert.Err.Error()
	}
	return ""
}

func isCertificateAlert(err error) bool {
	return errors.Is(err, ErrClientCertificate) || strings.Contains(alertText(err), "certificate")
}

// firstError returns why a transaction failed. Redis itself then says only that it was discarded.
func firstError(commands []redis.Cmder, err error) error {
	for _, command := range commands {
		if err != nil && command.Err() != nil && !redis.IsExecAbortError(command.Err()) {
			return command.Err()
		}
	}
	return err
}

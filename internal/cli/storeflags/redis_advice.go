package storeflags

import (
	"crypto/tls"
	"errors"
	"regexp"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
)

// AdviseOnRedis adds the user's next step to an error of redisstore.
func AdviseOnRedis(err error) error {
	if rights, ok := errors.AsType[*redisstore.RightsError](err); ok {
		return command.WithHint(err, "as Redis's admin, run: ACL SETUSER %s %s", rights.User, strings.Join(rights.Rules, " "))
	}
	if wrong, ok := errors.AsType[*redisstore.WrongURLError](err); ok {
		if len(wrong.Instead) == 0 {
			return command.WithHint(err, "write the URL as redis+sentinel://HOST:PORT/MASTER, with the name in the Sentinel's line `sentinel monitor`")
		}
		return command.WithHint(err, "write the URL as %s", strings.Join(wrong.Instead, " or "))
	}
	switch {
	case errors.Is(err, redisstore.ErrSentinelPassword):
		return command.WithHint(err, "%s; with an ACL, add --redis-sentinel-user", sentinelPasswordAdvice)
	case errors.Is(err, redisstore.ErrPassword):
		return command.WithHint(err, "%s; if that is a Sentinel, write redis+sentinel://HOST:PORT/MASTER, and set %s too", redisPasswordAdvice, sentinelPasswordVariable)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return command.WithHint(err, "check the host's name, or give its CA with --redis-ca")
	case errors.Is(err, redisstore.ErrClientCertificate):
		return command.WithHint(err, "give --redis-cert and --redis-key a valid pair from the CA in Redis's tls-ca-cert-file")
	case errors.Is(err, redisstore.ErrCluster):
		return command.WithHint(err, "use a Redis with cluster-enabled no; for failover, put it under Sentinel")
	case errors.Is(err, redisstore.ErrReplica):
		return command.WithHint(err, "give the address of its master, or those of its Sentinels, as redis+sentinel://HOST:PORT/MASTER")
	case errors.Is(err, redisstore.ErrMissingCommand):
		return command.WithHint(err, "use Redis 6.2 or later, and do not rename that command")
	case errors.Is(err, redisstore.ErrSameFleet):
		return command.WithHint(err, "nothing was changed; start the relay, which adds what Redis lacks")
	case errors.Is(err, redisstore.ErrEmptyCopy):
		return command.WithHint(err, "nothing was changed; use the %s of a relay that has run in the fleet", FleetCopyFile)
	case errors.Is(err, redisstore.ErrNotEmpty), errors.Is(err, boltstore.ErrDamaged):
		return command.WithHint(err, "nothing was changed; choose an empty database, such as redis://HOST/1")
	case errors.Is(err, boltstore.ErrNewer):
		return command.WithHint(err, "upgrade hvym; nothing was changed")
	case redisstore.IsReply(err):
		return command.WithHint(err, "Redis answers, but refuses; its log and settings say why")
	}
	return command.WithHint(err, "check that Redis runs there, and whether it needs redis:// or rediss://")
}

// AdviseOnOtherFleet is for a relay whose copy at path may be all that is left of its fleet.
func (f *RedisFlags) AdviseOnOtherFleet(err error, path string, server redisstore.Server) error {
	words := []string{"hvym", "relay", "copy-store", path, server.URL(), "--replace"}
	for _, name := range RedisFlagNames {
		if value := f.cmd.Flags().Lookup(name).Value.String(); value != "" {
			words = append(words, "--"+name, value)
		}
	}
	for i, word := range words {
		if !plainShellWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return command.WithHint(err, "check --store, and keep %s: it may be the only copy of its fleet's names and bans. "+
		"If Redis lost its data and a new relay started first, stop that relay, run `%s`, and start this one again. "+
		"Only if the fleet in Redis is the one to keep, rename the file to join it",
		path, strings.Join(words, " "))
}

var plainShellWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

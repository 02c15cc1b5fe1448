package cli

import (
	"crypto/tls"
	"errors"
	"regexp"
	"strings"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
)

// adviseOnRedis adds the user's next step to an error of redisstore.
func adviseOnRedis(err error) error {
	if rights, ok := errors.AsType[*redisstore.RightsError](err); ok {
		return withHint(err, "as Redis's admin, run: ACL SETUSER %s %s", rights.User, strings.Join(rights.Rules, " "))
	}
	if wrong, ok := errors.AsType[*redisstore.WrongURLError](err); ok {
		if len(wrong.Instead) == 0 {
			return withHint(err, "write the URL as redis+sentinel://HOST:PORT/MASTER, with the name in the Sentinel's line `sentinel monitor`")
		}
		return withHint(err, "write the URL as %s", strings.Join(wrong.Instead, " or "))
	}
	switch {
	case errors.Is(err, redisstore.ErrSentinelPassword):
		return withHint(err, "%s; with an ACL, add --redis-sentinel-user", sentinelPasswordAdvice)
	case errors.Is(err, redisstore.ErrPassword):
		return withHint(err, "%s; if that is a Sentinel, write redis+sentinel://HOST:PORT/MASTER, and set %s too", redisPasswordAdvice, sentinelPasswordVariable)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return withHint(err, "check the host's name, or give its CA with --redis-ca")
	case errors.Is(err, redisstore.ErrClientCertificate):
		return withHint(err, "give --redis-cert and --redis-key a valid pair from the CA in Redis's tls-ca-cert-file")
	case errors.Is(err, redisstore.ErrCluster):
		return withHint(err, "use a Redis with cluster-enabled no; for failover, put it under Sentinel")
	case errors.Is(err, redisstore.ErrReplica):
		return withHint(err, "give the address of its master, or those of its Sentinels, as redis+sentinel://HOST:PORT/MASTER")
	case errors.Is(err, redisstore.ErrMissingCommand):
		return withHint(err, "use Redis 6.2 or later, and do not rename that command")
	case errors.Is(err, redisstore.ErrSameFleet):
		return withHint(err, "nothing was changed; start the relay, which adds what Redis lacks")
	case errors.Is(err, redisstore.ErrEmptyCopy):
		return withHint(err, "nothing was changed; use the %s of a relay that has run in the fleet", fleetCopyFile)
	case errors.Is(err, redisstore.ErrNotEmpty), errors.Is(err, store.ErrDamaged):
		return withHint(err, "nothing was changed; choose an empty database, such as redis://HOST/1")
	case errors.Is(err, store.ErrNewer):
		return withHint(err, "upgrade hvym; nothing was changed")
	case redisstore.IsReply(err):
		return withHint(err, "Redis answers, but refuses; its log and settings say why")
	}
	return withHint(err, "check that Redis runs there, and whether it needs redis:// or rediss://")
}

// adviseOnOtherFleet is for a relay whose copy at path may be all that is left of its fleet.
func (f *redisFlags) adviseOnOtherFleet(err error, path string, server redisstore.Server) error {
	words := []string{"hvym", "relay", "copy-store", path, server.URL(), "--replace"}
	for _, name := range redisFlagNames {
		if value := f.cmd.Flags().Lookup(name).Value.String(); value != "" {
			words = append(words, "--"+name, value)
		}
	}
	for i, word := range words {
		if !plainShellWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return withHint(err, "check --store, and keep %s: it may be the only copy of its fleet's names and bans. "+
		"If Redis lost its data and a new relay started first, stop that relay, run `%s`, and start this one again. "+
		"Only if the fleet in Redis is the one to keep, rename the file to join it",
		path, strings.Join(words, " "))
}

var plainShellWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// A Probe is a command that shows whether the user has a right, and that leaves nothing behind.
type Probe []any

const (
	probeKey    = "hvym:store:check"
	probeHash   = probeKey + ":hash"
	probeStream = probeKey + ":stream"
	probeScript = "return 1"
)

// storeProbes has each command that the store sends, or that its scripts call.
var storeProbes = []Probe{
	{"time"}, {"multi"}, {"exec"},
	{"eval", probeScript, 1, probeKey}, {"evalsha", redis.NewScript(probeScript).Hash(), 1, probeKey},
	{"set", probeKey, "", "px", 1}, {"get", probeKey}, {"exists", probeKey},
	{"hset", probeHash, "a", ""}, {"hget", probeHash, "a"}, {"hmget", probeHash, "a"}, {"hgetall", probeHash}, {"hdel", probeHash, "a"},
	{"xadd", probeStream, "maxlen", 0, "*", "a", ""}, {"xrange", probeStream, "-", "+"}, {"xread", "streams", probeStream, "0"},
	{"unlink", probeHash, probeStream},
}

// deniedCommand finds the command's name in a NOPERM reply, such as select for a connection's first.
var deniedCommand = regexp.MustCompile(`to run the '([^']+)' command`)

// CheckRights tries the store's commands, and more. It returns a *RightsError with all
// that the user lacks, or else the first other failure.
func CheckRights(ctx context.Context, client *redis.Client, more ...Probe) error {
	var commands []redis.Cmder
	pipe := client.Pipeline()
	for _, probe := range slices.Concat(storeProbes, more) {
		if probe[0] == "subscribe" {
			commands = append(commands, trySubscribe(ctx, client, probe))
		} else {
			commands = append(commands, pipe.Do(ctx, probe...))
		}
	}
	_, _ = pipe.Exec(ctx) // each command has its own error
	var rules []string
	var other error
	for _, command := range commands {
		switch err := command.Err(); {
		case redis.IsPermissionError(err):
			rules = append(rules, missingRule(err))
		case redis.HasErrorPrefix(err, "unknown command"):
			return fmt.Errorf("%w: %s", ErrMissingCommand, strings.ToUpper(command.Name()))
		case command.Name() == "exec" && redis.IsExecAbortError(err) && strings.Contains(err.Error(), "NOPERM"):
			rules = append(rules, "+exec")
		case err != nil && !errors.Is(err, redis.Nil) && command.Name() != "exec" && command.Name() != "evalsha":
			other = cmp.Or(other, err) // those two also fail when the probe before them does
		}
	}
	if slices.Sort(rules); len(rules) > 0 {
		return &RightsError{User: cmp.Or(client.Options().Username, "default"), Rules: slices.Compact(rules)}
	}
	return explain(other)
}

// trySubscribe uses a connection of its own, since one that has subscribed is good for little else.
func trySubscribe(ctx context.Context, client *redis.Client, probe Probe) redis.Cmder {
	subscription := client.Subscribe(ctx)
	defer func() { _ = subscription.Close() }()
	err := subscription.Subscribe(ctx, fmt.Sprint(probe[1]))
	if err == nil {
		_, err = subscription.ReceiveTimeout(ctx, callLimit)
	}
	result := redis.NewCmd(ctx, probe...)
	result.SetErr(err)
	return result
}

// missingRule returns the ACL rule that a NOPERM reply calls for. It reads the reply's text, which is all that Redis
// gives.
func missingRule(err error) string {
	if match := deniedCommand.FindStringSubmatch(err.Error()); match != nil {
		return "+" + match[1]
	} else if strings.Contains(err.Error(), "channel") {
		return "&hvym:*"
	}
	return "~hvym:*"
}

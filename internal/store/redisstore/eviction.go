package redisstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"
)

// NoEviction is the only maxmemory-policy under which Redis keeps all that it is given.
const NoEviction = "noeviction"

// ErrPolicyHidden means that Redis answers, but does not tell its maxmemory-policy.
var ErrPolicyHidden = errors.New("neither INFO nor CONFIG GET gives Redis's maxmemory-policy")

// EvictionPolicy returns Redis's maxmemory-policy. It tries INFO first, since hosted servers often refuse CONFIG.
func EvictionPolicy(ctx context.Context, client *redis.Client) (string, error) {
	info := client.InfoMap(ctx, "memory")
	if policy := info.Item("Memory", "maxmemory_policy"); policy != "" {
		return policy, nil
	}
	config, err := client.ConfigGet(ctx, "maxmemory-policy").Result()
	switch policy := config["maxmemory-policy"]; {
	case policy != "":
		return policy, nil
	case err == nil:
		return "", ErrPolicyHidden
	case IsReply(err):
		return "", fmt.Errorf("%w (%w)", ErrPolicyHidden, err)
	}
	return "", explain(err)
}

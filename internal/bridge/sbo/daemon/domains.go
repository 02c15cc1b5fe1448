package daemon

import (
	"context"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
)

// DomainsThrough returns the Domains that finds and asks each domain with client.
func DomainsThrough(client *signin.Client) Domains {
	return func(ctx context.Context, request sbo.SessionRequest) (none sbo.SessionResponse, _ Poll, _ error) {
		_, domain, err := sbo.SplitEmail(request.Email)
		if err != nil {
			return none, nil, err
		}
		provider, err := client.Discover(ctx, domain)
		if err != nil {
			return none, nil, err
		}
		response, err := provider.Request(ctx, request)
		return response, func(ctx context.Context) (sbo.PollResponse, error) { return provider.Poll(ctx, response.RequestID) }, err
	}
}

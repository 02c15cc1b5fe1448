package agent

import "context"

type adjustmentKey struct{}

// WithAdjustment returns a context under which package hvym lets adjust change its
// options before a tunnel starts. This is how the command line adds what the public
// API does not promise: the inspector, other protocols, and relays found on chain.
func WithAdjustment(ctx context.Context, adjust func(*Options)) context.Context {
	return context.WithValue(ctx, adjustmentKey{}, adjust)
}

// Adjust applies the adjustment that ctx carries, if there is one.
func Adjust(ctx context.Context, options *Options) {
	if adjust, ok := ctx.Value(adjustmentKey{}).(func(*Options)); ok {
		adjust(options)
	}
}

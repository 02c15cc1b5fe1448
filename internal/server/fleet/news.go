package fleet

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
)

// Members tell each other of changes on a Redis channel. That is only for speed:
// heartbeats and the audit of routes bring the same news within seconds.
const (
	newsChannel = "hvym:news" // the label of a route that has moved, or rosterNews
	rosterNews  = "*"

	// After quietLimit without news, the subscription is tested.
	quietLimit       = 3 * time.Second
	resubscribePause = 500 * time.Millisecond

	cannotPublish = "cannot publish to the other members; they hear of changes seconds late"
	cannotListen  = "cannot subscribe to the other members; this relay hears of changes seconds late"
)

func (f *Fleet) announce(news string) {
	ctx, cancel := context.WithTimeout(f.ctx, redisLimit)
	defer cancel()
	f.note(cannotPublish, f.Redis.Publish(ctx, newsChannel, news).Err())
}

func (f *Fleet) keepListening() {
	for again := true; again; again = f.sleep(resubscribePause, nil) {
		f.note(cannotListen, f.listen())
	}
}

// listen handles the channel's messages until the subscription fails. The library's own loop would hide why.
func (f *Fleet) listen() error {
	subscription := f.Redis.Subscribe(f.ctx)
	defer func() { _ = subscription.Close() }()
	defer context.AfterFunc(f.ctx, func() { _ = subscription.Close() })()
	// Subscribing again shows that Redis is still there, and needs no further right.
	for first := true; ; first = false {
		if err := subscription.Subscribe(f.ctx, newsChannel); err != nil {
			return err
		}
		for confirmed := false; ; {
			item, err := subscription.ReceiveTimeout(f.ctx, quietLimit)
			if confirmed && errors.Is(err, os.ErrDeadlineExceeded) {
				break
			} else if err != nil {
				return err
			}
			if news, ok := item.(*redis.Message); ok {
				f.hear(news.Payload)
				continue
			}
			confirmed = true
			if f.note(cannotListen, nil); first {
				signal(f.directory.stale) // it may have missed some news
			}
		}
	}
}

func (f *Fleet) hear(news string) {
	if news == rosterNews {
		signal(f.members.wake)
		return
	}
	f.directory.cache.forget(news)
	f.review(news)
}

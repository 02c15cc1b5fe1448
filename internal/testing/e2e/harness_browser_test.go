//go:build !race

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"heavymeta.art/hvym/internal/testing/testneed"
)

// A tab is a page in a headless Chromium that can reach only this machine.
type tab struct{ ctx context.Context }

func openTab(t *testing.T, site string) tab {
	t.Helper()
	chromium := testneed.Program(t, "chromium", "install Chromium, for example with `apt-get install chromium`")
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(chromium),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium does not start as root without it
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	}
	for _, name := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
		"disable-component-update", "disable-sync", "disable-dev-shm-usage",
	} {
		options = append(options, chromedp.Flag(name, true))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	check(t, chromedp.Do(ctx, chromedp.Navigate(site)))
	return tab{ctx}
}

func (b tab) press(t *testing.T, keys string, modifiers ...chromedp.Modifier) {
	t.Helper()
	check(t, chromedp.Do(b.ctx, chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...))))
}

// shortcut presses one key as a keyboard does. press sends the character
// separately, so it is typed even if the page has claimed the key.
func (b tab) shortcut(t *testing.T, key string) {
	t.Helper()
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: key, Text: key})
	check(t, err)
}

// await waits until a JavaScript expression's value has every part.
func (b tab) await(t *testing.T, expression string, parts ...string) {
	t.Helper()
	eventually(t, func() error {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		for _, part := range parts {
			if err == nil && !strings.Contains(got, part) {
				return fmt.Errorf("%s lacks %q: %.2000q", expression, part, got)
			}
		}
		return err
	})
}

// awaitText waits until an element is visible and shows every part.
func (b tab) awaitText(t *testing.T, selector string, parts ...string) {
	t.Helper()
	b.await(t, fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText)", selector), parts...)
}

// photograph saves a screenshot, which `go test -artifacts` keeps.
func (b tab) photograph(t *testing.T, name, theme string, width, height int64) {
	t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
	})
	check(t, err)
	check(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, height)))
	png, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	check(t, err)
	check(t, os.WriteFile(filepath.Join(t.ArtifactDir(), name+".png"), png, 0o600))
}

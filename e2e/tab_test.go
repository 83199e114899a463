package e2e_test

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// browserTab is a page in its own Chromium process. A script error or a violation of the
// page's Content Security Policy fails the test.
type browserTab struct {
	T   *testing.T
	Ctx context.Context
}

// openTab opens a URL in a new Chromium process, which ends with the test. Each flag is an
// extra command-line flag, written as name=value.
func openTab(t *testing.T, url string, flags ...string) browserTab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Program(t, "chromium", "chromium-browser", "google-chrome")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	for _, flag := range flags {
		name, value, _ := strings.Cut(flag, "=")
		options = append(options, chromedp.Flag(name, value))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err == nil && (message.IsException() || strings.Contains(message.Text, "Content Security Policy")) {
				t.Errorf("the browser says: %s", message.Text)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		cancel()
		<-done
	})
	b := browserTab{t, ctx}
	b.Do(chromedp.EmulateViewport(1280, 680), chromedp.Navigate(url))
	return b
}

// Do runs steps in the page.
func (b browserTab) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.T.Helper()
	rig.Must(b.T, chromedp.Do(b.Ctx, steps...))
}

// Eval evaluates a JavaScript expression, awaits it if it is a promise, and returns the result as a string.
func (b browserTab) Eval(expression string) string {
	b.T.Helper()
	value, err := chromedp.Run(b.Ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	rig.Must(b.T, err)
	return value
}

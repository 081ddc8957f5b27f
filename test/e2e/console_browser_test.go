//go:build unix

package e2e_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "a folder in which the console's tests leave pictures of what they saw")

// startBrowser starts one Chromium, which ends with the test.
func startBrowser(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-lcd-text", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // It does not start as root otherwise.
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(closeBrowser)
	require.NoError(t, chromedp.Do(browser))
	return browser
}

// tab is the console in a window of its own. When the test ends, the page must have
// asked no other origin for anything, and have logged no error but the expected one.
type tab struct {
	t   *testing.T
	ctx context.Context
	// expectedError is a text that marks the errors which the test expects the browser to log.
	expectedError string

	mu               sync.Mutex
	requests, errors []string
}

// openTab opens the console at an address. It runs the scripts before those of the page.
func openTab(browser context.Context, t *testing.T, address string, scripts ...string) *tab {
	ctx, closeTab := chromedp.NewContext(browser, chromedp.WithNewWindow(true))
	b, origin := &tab{t: t, ctx: ctx}, "http://"+address+"/"
	messages, logged := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(logged)
		for message, err := range messages {
			if err == nil {
				b.record(&b.errors, message.String())
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		<-logged
		for _, url := range b.requested("") {
			assert.True(t, strings.HasPrefix(url, origin), "a request went to %s", url)
		}
		for _, text := range b.errors {
			assert.True(t, b.expectedError != "" && strings.Contains(text, b.expectedError), "the page logged %s", text)
		}
	})
	require.NoError(t, chromedp.Listen(ctx, func(event any) {
		if sent, ok := event.(*network.EventRequestWillBeSent); ok {
			b.record(&b.requests, sent.Request.URL)
		}
	}))
	for _, script := range scripts {
		_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
		require.NoError(t, err)
	}
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	require.NoError(t, err)
	b.do(laptop, chromedp.Navigate(origin))
	return b
}

var (
	laptop = chromedp.EmulateViewport(1440, 900)
	phone  = chromedp.EmulateViewport(360, 740, chromedp.EmulateTouch)
)

func (b *tab) record(list *[]string, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	*list = append(*list, text)
}

// requested returns the URLs that the page has requested and that contain a text.
func (b *tab) requested(part string) (urls []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, url := range b.requests {
		if strings.Contains(url, part) {
			urls = append(urls, url)
		}
	}
	return urls
}

func runAction[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*waitLimit)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	require.NoError(b.t, err)
	return result
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	runAction(b, chromedp.Steps(steps...))
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) typeKeys(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	return runAction(b, chromedp.Evaluate[string]("String("+expression+")"))
}

// await waits for an expression's value to hold all the texts. The page does the polling, which costs far less.
func (b *tab) await(expression string, texts ...string) {
	b.t.Helper()
	wanted, err := json.Marshal(texts)
	require.NoError(b.t, err)
	value := runAction(b, chromedp.Evaluate[string](fmt.Sprintf(`(async () => {
		for (const end = performance.now() + %d; ; await new Promise(next => setTimeout(next, 50))) {
			const value = String(%s);
			if (%s.every(text => value.includes(text)) || performance.now() > end) return value;
		}
	})()`, waitLimit.Milliseconds(), expression, wanted), chromedp.EvalAwaitPromise))
	for _, text := range texts {
		require.Contains(b.t, value, text, expression)
	}
}

// shows waits for an element to be visible with all the texts.
func (b *tab) shows(selector string, texts ...string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`(e => e?.checkVisibility() ? "visible: " + e.innerText : "")(document.querySelector(%q))`, selector), append(texts, "visible: ")...)
}

func (b *tab) hides(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`!document.querySelector(%q)?.checkVisibility()`, selector), "true")
}

func (b *tab) focuses(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`document.activeElement.matches(%q) ? "as wanted" : document.activeElement.outerHTML.slice(0, 80)`, selector), "as wanted")
}

// screenReaderText returns the text that a screen reader is given, in order.
func (b *tab) screenReaderText() string {
	b.t.Helper()
	tree, err := chromedp.Call(b.ctx, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{})
	require.NoError(b.t, err)
	nodes := map[accessibility.NodeID]*accessibility.Node{}
	for _, node := range tree.Nodes {
		nodes[node.NodeID] = node
	}
	var text strings.Builder
	var read func(*accessibility.Node)
	read = func(node *accessibility.Node) {
		if !node.Ignored && string(node.Role.Value) == `"StaticText"` {
			var words string
			require.NoError(b.t, json.Unmarshal(node.Name.Value, &words))
			text.WriteString(words)
			return
		}
		for _, child := range node.ChildIDs {
			read(nodes[child])
		}
	}
	read(tree.Nodes[0])
	return text.String()
}

// fitsAPhone checks that nothing overflows a phone's width, and takes screenshots at both sizes. It
// leaves the window at a laptop's size.
func (b *tab) fitsAPhone(name string) {
	b.t.Helper()
	b.screenshot(name)
	b.do(phone)
	assert.Equal(b.t, "0", b.eval(`Math.max(...[document.documentElement, document.querySelector("dialog")].map(e => e.scrollWidth - e.clientWidth))`),
		"%s: pixels of horizontal overflow", name)
	b.screenshot(name + "-phone")
	b.do(laptop)
}

func (b *tab) useColourScheme(scheme string) {
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	require.NoError(b.t, err)
}

// screenshot saves a picture of the page, if -screenshots is set.
func (b *tab) screenshot(name string) {
	if *screenshots != "" {
		b.save(name, runAction(b, chromedp.CaptureScreenshot()))
	}
}

func (b *tab) save(name string, picture []byte) {
	require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
}

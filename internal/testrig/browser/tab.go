package browser

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// ScreenshotsVariable names the folder for [Tab.Screenshot].
const ScreenshotsVariable = "MCPTTD_SCREENSHOTS"

// A Screen is a size in CSS pixels.
type Screen struct {
	Width, Height int
	Phone, Dark   bool
}

// A Tab lasts as long as its test, which fails if the page throws an exception or breaches its security policy.
type Tab struct {
	t               *testing.T
	browser         *Browser
	target, session string
}

// Open loads a page in a new tab, in front of the others.
func (b *Browser) Open(t *testing.T, url string, screen Screen) *Tab {
	t.Helper()
	tab := &Tab{t: t, browser: b}
	tab.target = tab.call("Target.createTarget", Params{"url": "about:blank"}).TargetID
	tab.session = tab.call("Target.attachToTarget", Params{"targetId": tab.target, "flatten": true}).SessionID
	t.Cleanup(func() {
		tab.Close()
		for _, complaint := range b.complaints {
			t.Error(complaint)
		}
		b.complaints = nil
	})
	tab.call("Runtime.enable", nil)
	tab.call("Log.enable", nil)
	tab.Resize(screen)
	tab.call("Page.navigate", Params{"url": url})
	return tab
}

func (tab *Tab) call(method string, params Params) result {
	tab.t.Helper()
	r, err := tab.browser.call(tab.session, method, params)
	must(tab.t, err)
	return r
}

// Close closes the tab, if it is still open.
func (tab *Tab) Close() {
	_, _ = tab.browser.call("", "Target.closeTarget", Params{"targetId": tab.target})
}

// Resize changes the screen.
func (tab *Tab) Resize(s Screen) {
	tab.t.Helper()
	scheme, density := "light", 1
	if s.Dark {
		scheme = "dark"
	}
	if s.Phone {
		density = 2
	}
	tab.call("Emulation.setDeviceMetricsOverride", Params{"width": s.Width, "height": s.Height, "mobile": s.Phone, "deviceScaleFactor": density})
	tab.call("Emulation.setEmulatedMedia", Params{"features": []Params{{"name": "prefers-color-scheme", "value": scheme}}})
}

// Await waits until a JavaScript expression is true, or has some other value that counts as true, and returns that.
func (tab *Tab) Await(expression string) json.RawMessage {
	tab.t.Helper()
	for deadline := time.Now().Add(timeout); ; time.Sleep(20 * time.Millisecond) {
		// It may fail while the page loads.
		r, err := tab.browser.call(tab.session, "Runtime.evaluate", Params{"expression": "(" + expression + ") || undefined", "returnByValue": true})
		if r.Result.Value != nil && r.ExceptionDetails == nil {
			return r.Result.Value
		}
		if time.Now().After(deadline) {
			tab.t.Fatalf("timed out waiting for %s: %v %s\nThe page shows %s\n%s", expression, err, r.ExceptionDetails,
				tab.call("Runtime.evaluate", Params{"expression": "document.body.innerText"}).Result.Value, tab.browser.complaints)
		}
	}
}

// find is an expression for the first visible element that matches a selector and has the words in it.
func find(selector, words string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.textContent.includes(%q))", selector, words)
}

// Shows waits for a visible element that has the words in it.
func (tab *Tab) Shows(selector, words string) {
	tab.t.Helper()
	tab.Await("!!" + find(selector, words))
}

// Touch puts a finger on such an element, once nothing covers it, and leaves it there.
func (tab *Tab) Touch(selector, words string) {
	tab.t.Helper()
	point := tab.Await(`(e => {
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect(), x = box.x + box.width/2, y = box.y + box.height/2;
		return e.contains(document.elementFromPoint(x, y)) && {x, y};
	})(` + find(selector, words) + ")")
	tab.call("Input.dispatchTouchEvent", Params{"type": "touchStart", "touchPoints": []json.RawMessage{point}})
}

// Lift takes the finger off.
func (tab *Tab) Lift() {
	tab.t.Helper()
	tab.call("Input.dispatchTouchEvent", Params{"type": "touchEnd", "touchPoints": []Params{}})
}

// Tap is Touch and Lift.
func (tab *Tab) Tap(selector, words string) {
	tab.t.Helper()
	tab.Touch(selector, words)
	tab.Lift()
}

// Type puts text into a field.
func (tab *Tab) Type(selector, text string) {
	tab.t.Helper()
	tab.Await("!" + find(selector, "") + ".focus()")
	tab.call("Input.insertText", Params{"text": text})
}

// Space presses or releases the space bar.
func (tab *Tab) Space(down bool) {
	tab.t.Helper()
	kind := "keyUp"
	if down {
		kind = "keyDown"
	}
	tab.call("Input.dispatchKeyEvent", Params{"type": kind, "code": "Space", "key": " "})
}

// Screenshot fails if the page is wider than the screen, or its sections overlap. It saves a picture if [ScreenshotsVariable] is set.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	tab.Await(`[...document.querySelectorAll("html, main, section")].every(e => e.scrollWidth <= e.clientWidth)`)
	tab.Await(`(boxes => boxes.every(a => boxes.every(b => a === b || a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top)))(
		[...document.querySelectorAll("section")].map(e => e.getBoundingClientRect()))`)
	if dir := os.Getenv(ScreenshotsVariable); dir != "" {
		path := filepath.Join(dir, strings.ReplaceAll(name, " ", "-")+".png")
		must(tab.t, os.WriteFile(path, tab.call("Page.captureScreenshot", nil).Data, 0o644))
	}
}

// AnimationRate makes the page's animations run faster, or with 0 stand still.
func (tab *Tab) AnimationRate(rate int) {
	tab.t.Helper()
	tab.call("Animation.setPlaybackRate", Params{"playbackRate": rate})
}

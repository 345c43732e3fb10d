package console

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

// repeatGap is longer than the gap between a keyboard's automatic repeats.
const repeatGap = 200 * time.Millisecond

// talkKey makes a PTT key of the space bar. It keys the radio only through
// Hold, so the key cannot outlive this process.
type talkKey struct {
	reportsRelease bool
	lift           context.CancelFunc // nil while the key is up
	holds, presses int                // tell late messages from current ones
}

type (
	holdRefused struct {
		hold int
		err  error
	}
	repeatsEnded struct{ press int }
)

func (k *talkKey) down() bool { return k.lift != nil }

func (k *talkKey) press(ctx context.Context, radio api.Radio, requests *queue, repeat bool) tea.Cmd {
	k.presses++
	switch {
	case repeat, k.down() && k.reportsRelease:
		return nil
	case k.down():
		// This terminal does not tell a second press from a bar that is held and
		// repeats. Waiting for the presses to stop serves both.
		press := k.presses
		return tea.Tick(repeatGap, func(time.Time) tea.Msg { return repeatsEnded{press} })
	}
	ctx, k.lift = context.WithCancel(ctx)
	k.holds++
	hold := k.holds
	return requests.add(func() tea.Msg {
		if err := radio.Hold(ctx); err != nil && ctx.Err() == nil {
			return holdRefused{hold, err}
		}
		return nil
	})
}

func (k *talkKey) release() {
	if k.down() {
		k.lift()
		k.lift = nil
	}
}

// update takes every message that may lift the key, and returns a refusal to show.
func (k *talkKey) update(msg tea.Msg) error {
	switch msg := msg.(type) {
	case tea.KeyboardEnhancementsMsg:
		k.reportsRelease = msg.SupportsEventTypes()
	case tea.KeyReleaseMsg:
		if msg.Code == tea.KeySpace {
			k.release()
		}
	case tea.BlurMsg: // the release would go to another window
		if k.reportsRelease {
			k.release()
		}
	case repeatsEnded:
		if msg.press == k.presses {
			k.release()
		}
	case holdRefused:
		if msg.hold == k.holds {
			k.release()
		}
		return msg.err
	}
	return nil
}

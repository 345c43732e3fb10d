package console

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

// repeatGap is longer than the gap between a keyboard's automatic repeats.
const repeatGap = 200 * time.Millisecond

// spaceBar works as PTT. It presses only through Hold, so PTT cannot stay down
// after this process has ended.
type spaceBar struct {
	reportsRelease bool
	endHold        context.CancelFunc // nil while PTT is up
	holds, presses int                // tell late messages from current ones
}

type (
	holdRefused struct {
		hold int
		err  error
	}
	repeatsEnded struct{ press int }
)

func (b *spaceBar) down() bool { return b.endHold != nil }

func (b *spaceBar) press(ctx context.Context, radio api.Radio, requests *queue, repeat bool) tea.Cmd {
	b.presses++
	switch {
	case repeat, b.down() && b.reportsRelease:
		return nil
	case b.down():
		// This terminal does not tell a second press from a bar that is held and
		// repeats. Waiting for the presses to stop serves both.
		press := b.presses
		return tea.Tick(repeatGap, func(time.Time) tea.Msg { return repeatsEnded{press} })
	}
	ctx, b.endHold = context.WithCancel(ctx)
	b.holds++
	hold := b.holds
	return requests.add(func() tea.Msg {
		if err := radio.Hold(ctx); err != nil && ctx.Err() == nil {
			return holdRefused{hold, err}
		}
		return nil
	})
}

func (b *spaceBar) release() {
	if b.down() {
		b.endHold()
		b.endHold = nil
	}
}

// update takes every message that may release PTT, and returns a refusal to show.
func (b *spaceBar) update(msg tea.Msg) error {
	switch msg := msg.(type) {
	case tea.KeyboardEnhancementsMsg:
		b.reportsRelease = msg.SupportsEventTypes()
	case tea.KeyReleaseMsg:
		if msg.Code == tea.KeySpace {
			b.release()
		}
	case tea.BlurMsg: // the release would go to another window
		if b.reportsRelease {
			b.release()
		}
	case repeatsEnded:
		if msg.press == b.presses {
			b.release()
		}
	case holdRefused:
		if msg.hold == b.holds {
			b.release()
		}
		return msg.err
	}
	return nil
}

package daemon

import (
	"context"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/position"
)

func (d *daemon) watchPosition() {
	if d.stopPosition != nil {
		d.stopPosition()
	}
	ctx, cancel := context.WithCancel(context.Background())
	d.stopPosition = cancel
	d.core.SetPosition(nil)
	d.warn(positionWarning, nil)
	unlessStopped := func(task func()) {
		d.post(func() {
			if ctx.Err() == nil {
				task()
			}
		})
	}
	go position.Watch(ctx, d.settings.cfg.Position,
		func(p *api.Position) { unlessStopped(func() { d.core.SetPosition(p) }) },
		func(err error) { unlessStopped(func() { d.warn(positionWarning, err) }) })
}
